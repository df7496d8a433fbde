// Run by Jest with its default settings, in a project that has installed `episodic-client` and nothing else.
const { EpisodicClient, EpisodicError } = require('episodic-client');

const client = new EpisodicClient({ url: process.env.EPISODIC_URL, apiKey: process.env.EPISODIC_API_KEY });

test('creates a schedule', async () => {
  const terms = { currency: 'GBP', amount: '25.00', schedule: { frequency: { unit: 'MONTH' } } };
  const schedule = await client.create({ gateway: 'sandbox', instrument: { token: 'tok_ok' }, ...terms });
  expect(schedule.status).toBe('ACTIVE');
}, 60_000);

test('throws its own error', () => expect(client.get('nobody')).rejects.toBeInstanceOf(EpisodicError), 60_000);
