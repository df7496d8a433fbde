import { unavailable } from '../service/failures.js';

/** Stops waiting for work that may hang, such as a query to a frozen database. The work itself carries on. */
export async function withinDeadline<Value>(timeoutMs: number, advice: string, work: Promise<Value>): Promise<Value> {
  let timer: NodeJS.Timeout | undefined;
  const expiry = new Promise<never>((_resolve, reject) => {
    const giveUp = (): void => reject(unavailable(advice, new Error(`There was no answer within ${timeoutMs} ms.`)));
    timer = setTimeout(giveUp, timeoutMs);
  });
  try {
    return await Promise.race([work, expiry]);
  } finally {
    clearTimeout(timer);
  }
}
