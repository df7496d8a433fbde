import type { StandInReply } from './stand-in.js';

// What the Stripe stand-in accepts and shows. Names are those of stripe-node's types for the pinned API version.

export type Fields = Record<string, string | undefined>;

export const CARD_ERRORS: Record<string, object> = {
  pm_soft: { code: 'card_declined', decline_code: 'insufficient_funds', network_decline_code: '51' },
  pm_hard: { code: 'card_declined', decline_code: 'stolen_card', advice_code: 'do_not_try_again' },
  pm_secure: { code: 'authentication_required', decline_code: 'authentication_required' },
};

const VISA = { type: 'card', card: { brand: 'visa', last4: '4242', exp_month: 8, exp_year: 2034 } };
const SEPA = { type: 'sepa_debit', sepa_debit: { last4: '3000' } };

/** Each method's `payment_method_details`. `pm_pending` is a debit that stays `processing` until it is settled. */
export const METHODS: Record<string, { type: string }> = {
  ...Object.fromEntries(['pm_paid', ...Object.keys(CARD_ERRORS)].map((token) => [token, VISA])),
  pm_pending: SEPA,
  pm_generated: SEPA,
  ...Object.fromEntries(
    ['ideal', 'bancontact'].map((type) => [`pm_${type}`, { type, [type]: { generated_sepa_debit: 'pm_generated' } }]),
  ),
};
export const SINGLE_USE = ['pm_ideal', 'pm_bancontact'];

const CONFIRMING =
  'customer payment_method confirm return_url automatic_payment_methods metadata payment_method_options';
const PARAMETERS: Record<string, string> = {
  payment_intents: `${CONFIRMING} amount currency off_session description capture_method setup_future_usage statement_descriptor_suffix receipt_email`,
  setup_intents: `${CONFIRMING} usage`,
  sessions: `mode currency line_items payment_intent_data setup_intent_data adaptive_pricing customer customer_creation customer_email metadata success_url cancel_url managed_payments allowed_payment_method_types expires_at`,
  refunds: 'payment_intent amount metadata',
  capture: 'amount_to_capture',
};

export function refusal(status: number, message: string, more: object = {}): StandInReply {
  return { status, body: { error: { type: 'invalid_request_error', message, ...more } } };
}

/** The fields under `name[...]`, with that prefix taken off. */
export function within(fields: Fields, name: string): Fields {
  const inner = Object.entries(fields).filter(([key]) => key.startsWith(`${name}[`));
  return Object.fromEntries(inner.map(([key, value]) => [key.slice(name.length + 1).replace(']', ''), value]));
}

export function parameterRefusal(endpoint: string, fields: Fields): StandInReply | undefined {
  const allowed = PARAMETERS[endpoint]?.split(' ') ?? [];
  const stray = Object.keys(fields).find((name) => !allowed.includes(name.replace(/\[.*/, '')));
  if (stray) return refusal(400, `Received unknown parameter: ${stray}`, { code: 'parameter_unknown' });
  if (fields['payment_method_options[card][stored_credential_usage]'] && fields.off_session !== 'true') {
    return refusal(400, 'stored_credential_usage is for a payment off session.');
  }
  return endpoint === 'sessions' ? sessionRefusal(fields) : undefined;
}

/** The account is one of those that have Managed Payments on, with no switch. */
function sessionRefusal(fields: Fields): StandInReply | undefined {
  if (!fields.success_url) return refusal(400, 'Missing required param: success_url.', { code: 'parameter_missing' });
  if (fields['managed_payments[enabled]'] !== 'false') {
    return refusal(
      400,
      'Managed Payments is enabled by default on your account. Pass managed_payments[enabled]=false.',
    );
  }
  const minutes = (Number(fields.expires_at) - Date.now() / 1000) / 60;
  if (fields.expires_at === undefined || (minutes >= 30 && minutes <= 24 * 60)) return undefined;
  return refusal(400, 'expires_at must be from 30 minutes to 24 hours away.', { param: 'expires_at' });
}

/** What the customer can do on the hosted page, and the method that it uses. */
export const PAGE_CHOICES = {
  pay: { label: 'Pay', token: 'pm_paid' },
  'fail-a-card': { label: 'Use a card that is declined', token: 'pm_soft' },
  debit: { label: 'Use a bank debit', token: 'pm_pending' },
  ideal: { label: 'Use iDEAL', token: 'pm_ideal' },
  bancontact: { label: 'Use Bancontact', token: 'pm_bancontact' },
};
export type PageChoice = keyof typeof PAGE_CHOICES;

export function offeredChoices(fields: Fields): PageChoice[] {
  const allowed = Object.values(within(fields, 'allowed_payment_method_types'));
  return (Object.keys(PAGE_CHOICES) as PageChoice[]).filter(
    (choice) => allowed.length === 0 || allowed.includes(METHODS[PAGE_CHOICES[choice].token]!.type),
  );
}

export function hostedPage(fields: Fields): StandInReply {
  const buttons = offeredChoices(fields).map(
    (how) => `<button name="how" value="${how}">${PAGE_CHOICES[how].label}</button>`,
  );
  const body = `<!doctype html><title>Checkout</title><h1>Checkout</h1><form method="post">${buttons.join('')}</form>`;
  return { status: 200, headers: { 'content-type': 'text/html' }, body };
}
