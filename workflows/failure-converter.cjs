// Moves each failure's message and stack into a payload, where the codec can encrypt them.
// CommonJS, because the SDK loads this file with `require`, also when the rest runs from TypeScript source.
const { DefaultFailureConverter } = require('@temporalio/common');

exports.failureConverter = new DefaultFailureConverter({ encodeCommonAttributes: true });
