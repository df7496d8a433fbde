// Bundled in place of payload-converter when a merchant has a converter of their own, which the bundler names below.
const { forgiving } = require('./payload-converter.js');

exports.payloadConverter = forgiving(require('__episodic_own_payload_converter').payloadConverter);
