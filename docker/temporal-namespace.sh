# Makes the namespace, and waits until it serves. The port opens before the server is ready, hence the retries.
set -eu

for _ in $(seq 60); do
  temporal workflow count --namespace default >/dev/null 2>&1 && exit 0
  temporal operator namespace describe --namespace default >/dev/null 2>&1 ||
    temporal operator namespace create --namespace default --retention 720h ||
    true
  sleep 2
done

echo "The namespace at $TEMPORAL_ADDRESS is still not serving. See: docker compose logs temporal" >&2
exit 1
