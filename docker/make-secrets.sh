# Makes whatever secret is missing from the two volumes. Runs at every start, and replaces none.
set -eu
databases=$1
episodic=$2

# Each container reads its volume as another user, so the files are open to whoever has that volume.
umask 022
make() {
  [ -s "$1" ] || openssl rand -hex 24 >"$1"
}
for name in POSTGRES_PASSWORD TEMPORAL_DB_PASSWORD; do make "$databases/$name"; done
for name in EPISODIC_DB_PASSWORD EPISODIC_API_KEY EPISODIC_SANDBOX_SECRET; do make "$episodic/$name"; done

# Workers refuse plain HTTP beyond loopback. They trust this certificate, which can vouch for no other.
if [ ! -s "$episodic/sandbox.crt" ]; then
  openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 3650 -subj /CN=sandbox \
    -addext subjectAltName=DNS:sandbox,DNS:localhost -addext basicConstraints=critical,CA:FALSE \
    -keyout "$episodic/sandbox.key" -out "$episodic/sandbox.crt"
fi
chmod 644 "$episodic/sandbox.key"
