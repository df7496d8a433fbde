# Makes one payment through the sandbox, and fails unless it is paid. Running it again charges nothing more.
set -eu

if [ -n "${GATEWAY_URL:-}" ]; then
  echo 'GATEWAY_URL is set, so there is no sandbox to pay.'
  exit 0
fi
episodic create "$(dirname "$0")/first-payment.json" >/dev/null
for _ in $(seq 30); do
  if episodic show first-payment 1 --json | grep -q '"status": *"PAID"'; then exec episodic show first-payment; fi
  sleep 2
done
episodic show first-payment
echo 'The first payment has not been made. See "docker compose logs worker".' >&2
exit 1
