# Runs the episodic command with the ledger's address and a configuration.
set -eu

export EPISODIC_DATABASE_URL="${EPISODIC_DATABASE_URL:-postgres://episodic:$EPISODIC_DB_PASSWORD@$EPISODIC_DB_ADDRESS/episodic}"
# Never both: no real schedule may be given to the sandbox by mistake.
if [ -n "${GATEWAY_URL:-}" ]; then file=config.json; else file=config.sandbox.json; fi
export EPISODIC_CONFIG="${EPISODIC_CONFIG:-$(dirname "$0")/$file}"
exec episodic "$@"
