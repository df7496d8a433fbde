import { NativeConnection } from '@temporalio/worker';
import { startEpisodicWorker } from 'episodic/worker';
import { charge } from './charge.js';
import { address, createGymWorker } from './gym.js';

const connection = await NativeConnection.connect({ address });
const gym = await createGymWorker(connection);
const episodic = await startEpisodicWorker({ connection, databaseUrl: 'ledger.sqlite', gateways: { bank: charge } });

// On Ctrl-C, Temporal's runtime stops every worker in the process.
await Promise.all([gym.run(), episodic.finished]);
await connection.close();
