import { Client, Connection } from '@temporalio/client';
import { skipUpdate, statusQuery, workflowIdOf } from 'episodic/temporal';
import { address, taskQueue } from './gym.js';
import { join } from './workflows.js';

const [member = 'gym-2001'] = process.argv.slice(2);
const connection = await Connection.connect({ address });
const client = new Client({ connection });

await client.workflow.execute(join, { taskQueue, workflowId: `join/${member}`, args: [member, 'card_ok'] });

const schedule = client.workflow.getHandle(workflowIdOf(member));
await schedule.executeUpdate(skipUpdate, { args: [{ episode: 2, reason: 'Second month free' }] });
console.log(JSON.stringify(await schedule.query(statusQuery)));
await connection.close();
