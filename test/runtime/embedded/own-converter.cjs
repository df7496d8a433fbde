// A converter that the default cannot read, nor it the default's, so that any side left on the default fails.
const { defaultPayloadConverter } = require('@temporalio/common');

const bytes = (text) => Uint8Array.from(text, (character) => character.charCodeAt(0));

exports.payloadConverter = {
  toPayload: (value) => ({
    metadata: { encoding: bytes('json/boxed') },
    data: defaultPayloadConverter.toPayload({ boxed: value }).data,
  }),
  fromPayload({ metadata, data }) {
    if (String.fromCharCode(...metadata.encoding) !== 'json/boxed') throw new Error('It is not boxed.');
    return defaultPayloadConverter.fromPayload({ metadata: { encoding: bytes('json/plain') }, data }).boxed;
  },
};
