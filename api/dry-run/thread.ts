import { parentPort } from 'node:worker_threads';
import { instantOfMoment } from '../../schedule/input/fields.js';
import { parseRequest } from '../../schedule/input/request.js';
import { parseScenario } from '../../schedule/input/scenario.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { type Preview, preview } from '../../schedule/preview.js';
import { simulate, type Simulation } from '../../schedule/simulate.js';
import type { DryRunAnswer, DryRunJob } from './jobs.js';

function play(job: DryRunJob): Preview | Simulation {
  if (job.type === 'simulate') return simulate(parseScenario(job.input, job));
  const { terms } = parseRequest(job.input, { offline: true });
  const { now, count } = job.options;
  return preview(terms, now === undefined ? job.now : instantOfMoment(now, terms.definition.timeZone), count);
}

function answer(job: DryRunJob): DryRunAnswer {
  try {
    return { json: JSON.stringify(play(job)) };
  } catch (error) {
    if (error instanceof InvalidInputError) return { faults: error.faults };
    throw error;
  }
}

parentPort?.on('message', (job: DryRunJob) => parentPort?.postMessage(answer(job)));
parentPort?.postMessage('ready');
