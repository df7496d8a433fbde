// The SDK captures and formats a stack for every promise in a workflow, which was a third of a worker's CPU on billing
// day. This empties the Web UI's Call Stack tab; the current details say what the workflow is waiting for.
// It is preloaded by the bundle, because the sandbox freezes `Error` before any workflow module runs.
Error.stackTraceLimit = 0;

export {};
