# Usage: with-secrets.sh VARIABLE=FILE... -- COMMAND...
# Gives each variable the contents of its file, unless .env has given it a value, and then runs the command.
set -eu

while [ "$1" != -- ]; do
  name=${1%%=*}
  if [ -z "$(printenv "$name" || true)" ]; then
    value=$(cat "${1#*=}")
    export "$name=$value"
  fi
  shift
done
shift
exec "$@"
