# Hands a charge straight to the worker that asked for it, which saves a round trip.
system.enableActivityEagerExecution:
  - value: true
