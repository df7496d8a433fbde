name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        node: [20, 22]
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node }}
          check-latest: true
          cache: npm
      - run: bash .ci/run

  compose:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - run: docker compose up --build --detach
      - name: Make a payment
        run: docker compose run --rm --no-deps -T first-payment
      - name: Probe the API, the worker and the Web UI
        run: |
          curl --fail --silent --show-error http://127.0.0.1:8080/readyz
          curl --fail --silent --show-error --output /dev/null --retry 10 --retry-all-errors http://127.0.0.1:8233/
          docker compose run --rm --no-deps -T worker doctor
      - if: failure()
        run: docker compose logs --no-color
      - if: always()
        run: docker compose down --volumes
