import { z } from 'zod';
import type { Ledger } from '../../ledger/ledger.js';
import { oneOf, webAddress } from '../../schedule/input/fields.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { readFields } from '../translation.js';
import { asUuid, digestOf } from '../request-keys.js';
import { MAYA_WEBHOOKS, type MayaSettings } from '../settings.js';
import { type VendorCall, VendorError, type VendorRoute } from '../vendor-api.js';

const changeSchema = z.strictObject({ callbackUrl: webAddress });
const registrationSchema = changeSchema.extend({ name: oneOf(MAYA_WEBHOOKS) });

interface Webhook {
  id: string;
  name: string;
  callbackUrl: string;
  createdAt: string;
  updatedAt: string;
}

/** The configuration decides where webhooks go. Code that registers them at start-up succeeds if it agrees. */
export function webhookRoutes(ledger: Ledger, settings: MayaSettings): VendorRoute[] {
  const since = new Date().toISOString();
  const webhooks = MAYA_WEBHOOKS.flatMap((name): Webhook[] => {
    const callbackUrl = settings.webhooks[name];
    const id = asUuid(digestOf(ledger, [name]));
    return callbackUrl === undefined ? [] : [{ id, name, callbackUrl, createdAt: since, updatedAt: since }];
  });

  function named({ params }: VendorCall): Webhook {
    const webhook = webhooks.find(({ id }) => id === params.webhook_id);
    if (webhook !== undefined) return webhook;
    throw new VendorError({ status: 404, body: { code: 'PY0038', message: 'Webhook does not exist.' } });
  }

  function agreeing(name: string, callbackUrl: string): Webhook {
    const webhook = webhooks.find((each) => each.name === name && each.callbackUrl === callbackUrl);
    if (webhook !== undefined) return webhook;
    throw InvalidInputError.at('callbackUrl', `is not configured; set compat.maya.webhooks.${name} to it`);
  }

  const one = '/webhooks/:webhook_id';
  return [
    { method: 'GET', path: '/webhooks', handle: async () => ({ status: 200, body: webhooks }) },
    { method: 'GET', path: one, handle: async (call) => ({ status: 200, body: named(call) }) },
    {
      method: 'POST',
      path: '/webhooks',
      async handle({ body }) {
        const { name, callbackUrl } = readFields(registrationSchema, body);
        return { status: 200, body: agreeing(name, callbackUrl) };
      },
    },
    {
      method: 'PUT',
      path: one,
      async handle(call) {
        return { status: 200, body: agreeing(named(call).name, readFields(changeSchema, call.body).callbackUrl) };
      },
    },
    {
      method: 'DELETE',
      path: one,
      async handle(call) {
        const setting = `compat.maya.webhooks.${named(call).name}`;
        throw InvalidInputError.at('webhook_id', `names a configured webhook; remove ${setting} instead`);
      },
    },
  ];
}
