import { describe, expect, test } from 'vitest';
import { chargesOf, fileWith, importFile, sheet } from './importing.js';

// Each file has its system's documented shape, and invented rows. Today is 2027-01-31, at noon in UTC.

const matching = (...patterns: RegExp[]) => patterns.map((pattern) => expect.stringMatching(pattern));
const epoch = (time: string) => Date.parse(`${time}Z`) / 1000;

function csv(usual: Record<string, string>, ...changes: Record<string, string>[]) {
  const rows = changes.map((change) => Object.values({ ...usual, ...change }).map((cell) => `"${cell}"`));
  return [Object.keys(usual), ...rows].map((cells) => `${cells.join()}\n`).join('');
}

const tokensFor = (header: string, ...keys: string[]) =>
  fileWith(`${header},token\n${keys.map((key) => `${key},tok_${key}\n`).join('')}`);

async function moved(content: string | object, options: object) {
  const text = typeof content === 'string' ? content : JSON.stringify(content, undefined, 2);
  const result = await importFile(text, { gateway: 'sandbox', ...options });
  const charges = result.schedules.map((row) => {
    const coming = chargesOf(row, undefined, 3).map((charge) => charge.replace(/^2027-/, ''));
    return `${row.request.id} ${row.forecast.status}: ${coming.join(', ')}`.trim();
  });
  return { ...result, charges };
}

describe('woocommerce', () => {
  const usual = {
    subscription_id: '101',
    subscription_status: 'wc-active',
    customer_id: '7',
    start_date: '2026-03-09 14:22:05',
    trial_end_date: '0',
    next_payment_date: '2027-02-09 14:22:05',
    last_payment_date: '2027-01-09 14:22:31',
    end_date: '0',
    billing_period: 'month',
    billing_interval: '1',
    order_shipping: '3.00',
    order_tax: '3.00',
    cart_discount: '0',
    order_total: '18.00',
    order_currency: 'GBP',
    payment_method: 'stripe',
    payment_method_post_meta: '_stripe_customer_id:cus_1|_stripe_source_id:pm_1',
    requires_manual_renewal: 'false',
    billing_first_name: 'A.',
    billing_last_name: 'Example',
    billing_email: 'a@example.com',
    billing_state: 'KEN',
    order_items: 'product_id:5|name:Tea|quantity:2|total:12.00',
    coupon_items: '',
  };
  const tokens = () => tokensFor('subscription_id', '101', '102', '103', '104', '105');

  test('an export imports as it is', async () => {
    const file = csv(
      usual,
      {},
      {
        subscription_id: '102',
        billing_period: 'week',
        billing_interval: '2',
        next_payment_date: '2027-02-04 09:00:00',
      },
      { subscription_id: '103', end_date: '2027-04-09 14:22:05' },
      { subscription_id: '104', subscription_status: 'wc-on-hold', next_payment_date: '0' },
      {
        subscription_id: '105',
        subscription_status: 'wc-pending-cancel',
        next_payment_date: '0',
        end_date: '2027-02-20 08:00:00',
      },
      { subscription_id: '106', subscription_status: 'wc-cancelled' },
      { subscription_id: '107', requires_manual_renewal: 'true' },
      { subscription_id: '108', next_payment_date: '0', end_date: '2027-02-12 14:22:05' },
    );
    const result = await moved(file, { from: 'woocommerce', tokens: tokens() });
    expect(result).toMatchObject({
      faults: [],
      warnings: [],
      charges: [
        '101 ACTIVE: 02-09 1800, 03-09 1800, 04-09 1800',
        '102 ACTIVE: 02-04 1800, 02-18 1800, 03-04 1800',
        '103 ACTIVE: 02-09 1800, 03-09 1800',
        '104 PAUSED:',
        '105 ACTIVE:',
      ],
      leftOut: matching(/"107" is renewed by hand/, /"108" has no next payment/),
      ended: 1,
      notes: matching(/joined on "subscription_id"/, /^Stop WooCommerce Subscriptions from billing these plans/),
    });
    expect(result.requests[0]).toMatchObject({
      instrument: { token: 'tok_101' },
      customer: { reference: '7', name: 'A. Example', email: 'a@example.com' },
    });
  });

  test("its times are in UTC, and are taken to the schedule's zone", async () => {
    const options = { from: 'woocommerce', tokens: tokens(), timeZone: 'Australia/Sydney' };
    expect((await moved(csv(usual, {}), options)).firsts).toEqual(['101 2027-02-10 1800']);
  });
});

describe('stripe', () => {
  const item = (unit_amount, quantity, interval_count = 1, price = {}) => ({
    id: 'si_1',
    object: 'subscription_item',
    current_period_start: epoch('2027-01-31T08:00:00'),
    current_period_end: epoch('2027-02-28T08:00:00'),
    discounts: [],
    plan: { amount: unit_amount, active: true, interval: 'month' },
    price: {
      billing_scheme: 'per_unit',
      currency: 'usd',
      recurring: { interval: 'month', interval_count, usage_type: 'licensed' },
      transform_quantity: null,
      unit_amount,
      unit_amount_decimal: String(unit_amount),
      ...price,
    },
    quantity,
    tax_rates: [],
  });
  const subscription = (id, changes = {}, items = [item(1200, 5)]) => ({
    id,
    object: 'subscription',
    automatic_tax: { enabled: false, liability: null },
    billing_cycle_anchor: epoch('2026-08-31T08:00:00'),
    cancel_at: null,
    cancel_at_period_end: false,
    canceled_at: null,
    cancellation_details: { reason: null },
    collection_method: 'charge_automatically',
    created: epoch('2026-08-17T08:00:00'),
    currency: 'usd',
    customer: 'cus_1',
    default_payment_method: 'pm_1',
    default_tax_rates: [],
    discounts: [],
    invoice_settings: { issuer: { type: 'self' } },
    items: { object: 'list', data: items, has_more: false, total_count: items.length },
    latest_invoice: 'in_1',
    livemode: true,
    metadata: { plan: 'gold' },
    pause_collection: null,
    payment_settings: { save_default_payment_method: 'off' },
    quantity: 5,
    start_date: epoch('2026-08-17T08:00:00'),
    status: 'active',
    trial_settings: { end_behavior: { missing_payment_method: 'create_invoice' } },
    ...changes,
  });
  const page = (data, has_more = false) => ({ object: 'list', url: '/v1/subscriptions', has_more, data });

  test("the API's list imports with its own payment methods", async () => {
    const result = await moved(
      page([
        subscription('sub_1'),
        subscription('sub_2', {}, [item(1000, 2, 3), item(250, 1, 3)]),
        subscription('sub_3', { cancel_at_period_end: true, canceled_at: epoch('2027-01-31T10:00:00') }),
        subscription('sub_4', { pause_collection: { behavior: 'void', resumes_at: epoch('2027-04-01T00:00:00') } }),
        subscription('sub_5', { status: 'canceled' }),
        subscription('sub_6', { collection_method: 'send_invoice' }),
        subscription('sub_7', { livemode: false }),
      ]),
      { from: 'stripe' },
    );
    expect(result).toMatchObject({
      faults: [],
      charges: [
        'sub_1 ACTIVE: 02-28 6000, 03-31 6000, 04-30 6000',
        'sub_2 ACTIVE: 02-28 2250, 05-31 2250, 08-31 2250',
        'sub_3 ACTIVE:',
        'sub_4 PAUSED: 04-30 6000, 05-31 6000, 06-30 6000',
      ],
      leftOut: matching(/"sub_6" is paid by invoice/, /"sub_7" is from test mode/),
      ended: 1,
    });
    expect(result.requests[0]).toMatchObject({
      instrument: { token: 'pm_1', customer: 'cus_1' },
      metadata: { plan: 'gold' },
    });
  });

  test('an amount that the file does not settle is refused until the tokens file gives it', async () => {
    const file = page([
      subscription('sub_1', { discounts: ['di_1', 'di_2'] }),
      subscription('sub_2', { automatic_tax: { enabled: true } }),
      subscription('sub_3', {}, [item(null, 3, 1, { billing_scheme: 'tiered', unit_amount_decimal: null })]),
    ]);
    expect((await moved(file, { from: 'stripe' })).faults).toEqual(
      matching(/^1 .*has a discount.*override.amount/, /^2 .*has tax/, /^3 .*has a tiered price/),
    );
    const tokens = fileWith('id,token,override.amount\nsub_1,t1,54.00\nsub_2,t2,72\nsub_3,t3,9.50\n');
    const { firsts, requests } = await moved(file, { from: 'stripe', tokens });
    expect(firsts).toEqual(['sub_1 2027-02-28 5400', 'sub_2 2027-02-28 7200', 'sub_3 2027-02-28 950']);
    expect(requests[0].instrument).toEqual({ token: 't1' });
  });

  test('pages may follow one another, and a missing one is reported', async () => {
    const pages = (...more: boolean[]) =>
      more.map((has, n) => JSON.stringify(page([subscription(`sub_${n}`)], has))).join('\n');
    const isCut = ({ notes }) => notes.some((note) => note.includes('more pages'));
    const [whole, cut] = [
      await moved(pages(true, false), { from: 'stripe' }),
      await moved(pages(true), { from: 'stripe' }),
    ];
    expect([whole.rows, isCut(whole), isCut(cut)]).toEqual([2, false, true]);
  });

  test("the Dashboard's export imports, with the interval that its period shows", async () => {
    const usual = {
      id: 'sub_1',
      'Customer ID': 'cus_1',
      'Customer Email': 'a@example.com',
      Plan: 'price_1',
      Quantity: '5',
      Currency: 'usd',
      Interval: 'month',
      Amount: '12.00',
      Status: 'active',
      'Created (UTC)': '2026-04-01 10:04',
      'Start Date (UTC)': '2026-04-01 10:04',
      'Current Period Start (UTC)': '2027-01-15 10:04',
      'Current Period End (UTC)': '2027-02-15 10:04',
      'Trial End (UTC)': '',
      'Cancel At Period End': 'false',
      'Canceled At (UTC)': '',
      'Tax Percent': '',
      'trial_source (metadata)': 'web',
    };
    const file = csv(
      usual,
      {},
      { id: 'sub_2', 'Current Period Start (UTC)': '2026-11-15 10:04', Quantity: '1' },
      {
        id: 'sub_3',
        Status: 'trialing',
        'Trial End (UTC)': '2027-02-04 10:04',
        'Current Period End (UTC)': '2027-02-04 10:04',
      },
      { id: 'sub_4', 'Cancel At Period End': 'true', 'Canceled At (UTC)': '2027-01-20 10:04' },
    );
    const result = await moved(file, { from: 'stripe', tokens: fileWith('customer,token\ncus_1,pm_9\n') });
    expect(result).toMatchObject({
      faults: [],
      warnings: matching(/^4 Interval: gives no number of units/),
      charges: [
        'sub_1 ACTIVE: 02-15 6000, 03-15 6000, 04-15 6000',
        'sub_2 ACTIVE: 02-15 1200, 05-15 1200, 08-15 1200',
        'sub_3 ACTIVE: 02-04 6000, 03-04 6000, 04-04 6000',
        'sub_4 ACTIVE:',
      ],
    });
    expect(result.requests[0].instrument).toEqual({ token: 'pm_9', customer: 'cus_1' });
  });
});

test('gocardless: the API list imports, with rolled dates that do not drag later ones', async () => {
  const subscription = (id, next, changes = {}) => ({
    id,
    created_at: '2026-03-20T12:00:00.000Z',
    amount: 1500,
    currency: 'GBP',
    status: 'active',
    name: 'Allotment rent',
    start_date: '2026-04-07',
    end_date: null,
    interval: 1,
    interval_unit: 'monthly',
    day_of_month: 7,
    month: null,
    count: null,
    payment_reference: null,
    app_fee: null,
    upcoming_payments: next ? [{ charge_date: next, amount: 1500 }] : [],
    metadata: {},
    links: { mandate: `MD${id}` },
    retry_if_possible: false,
    parent_plan_paused: false,
    ...changes,
  });
  const subscriptions = [
    subscription('1', '2027-02-08'),
    subscription('2', '2027-04-30', { start_date: '2026-04-30', interval: 3, day_of_month: -1 }),
    subscription('3', '2027-02-08', { count: 12, end_date: '2027-03-08' }),
    subscription('4', '2027-02-08', { end_date: '2027-04-07' }),
    subscription('5', '2027-04-07', { interval_unit: 'yearly', month: 'april' }),
    subscription('6', undefined, { status: 'paused' }),
    subscription('7', undefined, { status: 'finished' }),
    subscription('8', undefined),
  ];
  const tokens = tokensFor('mandate', 'MD1', 'MD2', 'MD3', 'MD4', 'MD5', 'MD6');
  const result = await moved(
    { meta: { cursors: { after: null }, limit: 50 }, subscriptions },
    { from: 'gocardless', tokens },
  );
  expect(result).toMatchObject({
    faults: [],
    charges: [
      '1 ACTIVE: 02-08 1500, 03-08 1500, 04-07 1500',
      '2 ACTIVE: 04-30 1500, 07-30 1500, 10-29 1500',
      '3 ACTIVE: 02-08 1500, 03-08 1500',
      '4 ACTIVE: 02-08 1500, 03-08 1500',
      '5 ACTIVE: 04-07 1500, 2028-04-07 1500, 2029-04-09 1500',
      '6 PAUSED:',
    ],
    leftOut: matching(/"8" has no upcoming payment/),
    ended: 1,
  });
  expect(result.requests[0]).toMatchObject({
    instrument: { token: 'tok_MD1' },
    schedule: { description: 'Allotment rent' },
  });
  expect(result.requests[0].customer).toBeUndefined();
});

test('chargebee: the API list imports', async () => {
  const plan = {
    item_price_id: 'basic',
    item_type: 'plan',
    quantity: 2,
    unit_price: 2900,
    amount: 5800,
    free_quantity: 0,
  };
  const entry = (id, changes = {}) => ({
    subscription: {
      id,
      object: 'subscription',
      customer_id: 'c1',
      status: 'active',
      currency_code: 'USD',
      billing_period: 1,
      billing_period_unit: 'month',
      created_at: epoch('2026-06-01T05:00:00'),
      started_at: epoch('2026-06-01T05:00:00'),
      activated_at: epoch('2026-06-15T05:00:00'),
      current_term_start: epoch('2027-01-15T05:00:00'),
      current_term_end: epoch('2027-02-15T04:59:59'),
      next_billing_at: epoch('2027-02-15T05:00:00'),
      has_scheduled_changes: false,
      deleted: false,
      due_invoices_count: 0,
      mrr: 5800,
      subscription_items: [plan],
      ...changes,
    },
    customer: { id: 'c1', first_name: 'A.', last_name: 'Example', auto_collection: 'on', taxability: 'taxable' },
    card: { status: 'valid', last4: '1111', expiry_month: 12 },
  });
  const list = [
    entry('a'),
    entry('b', {
      subscription_items: [plan, { ...plan, item_type: 'addon', amount: 500 }],
      remaining_billing_cycles: 2,
    }),
    entry('c', {
      subscription_items: undefined,
      plan_id: 'old',
      plan_unit_price: 1000,
      plan_quantity: 3,
      billing_period: 3,
    }),
    entry('d', {
      status: 'non_renewing',
      next_billing_at: undefined,
      remaining_billing_cycles: 0,
      cancelled_at: epoch('2027-02-15T04:59:59'),
    }),
    entry('e', { pause_date: epoch('2027-03-15T05:00:00'), resume_date: epoch('2027-05-15T05:00:00') }),
    entry('f', { status: 'cancelled' }),
    entry('g', { auto_collection: 'off' }),
  ];
  expect(await moved({ list }, { from: 'chargebee', tokens: tokensFor('customer_id', 'c1') })).toMatchObject({
    faults: [],
    charges: [
      'a ACTIVE: 02-15 5800, 03-15 5800, 04-15 5800',
      'b ACTIVE: 02-15 6300, 03-15 6300',
      'c ACTIVE: 02-15 3000, 05-15 3000, 08-15 3000',
      'd ACTIVE:',
      'e ACTIVE: 02-15 5800, 05-15 5800, 06-15 5800',
    ],
    leftOut: matching(/"g" is paid offline/),
    ended: 1,
  });
});

describe('recurly', () => {
  const usual = {
    uuid: 'a1',
    account_code: 'c1',
    email: 'a@example.com',
    plan_code: 'basic',
    state: 'active',
    auto_renew: 'TRUE',
    currency: 'USD',
    quantity: '2',
    unit_amount: '49.5',
    add_on_amount: '15',
    total_recurring_amount: '114',
    current_period_started_at: '2027-01-04 00:46:59 PST',
    current_period_ends_at: '2027-02-04 00:46:59 PST',
    trial_ends_at: '',
    total_billing_cycles: '1',
    remaining_billing_cycles: '0',
    activated_at: '2026-05-04 01:46:59 PDT',
    canceled_at: '',
    expires_at: '',
    net_terms: '0',
    collection_method: 'automatic',
    shipping_amount_in_cents: '',
    pricing_model: 'fixed',
  };
  const options = () => ({ from: 'recurly', tokens: tokensFor('account_code', 'c1') });

  test('the export imports', async () => {
    const file = csv(
      usual,
      {},
      { uuid: 'a2', current_period_started_at: '2026-02-04 00:46:59 PST', shipping_amount_in_cents: '500' },
      { uuid: 'a3', auto_renew: 'FALSE', total_billing_cycles: '11', remaining_billing_cycles: '2' },
      { uuid: 'a4', state: 'canceled', canceled_at: '2027-01-20 10:00:00 PST', expires_at: '2027-02-04 00:46:59 PST' },
      { uuid: 'a5', auto_renew: 'FALSE' },
      { uuid: 'a6', state: 'expired' },
    );
    expect(await moved(file, options())).toMatchObject({
      faults: [],
      charges: [
        'a1 ACTIVE: 02-04 11400, 03-04 11400, 04-04 11400',
        'a2 ACTIVE: 02-04 11900, 2028-02-04 11900, 2029-02-04 11900',
        'a3 ACTIVE: 02-04 11400, 03-04 11400',
        'a4 ACTIVE:',
        'a5 ACTIVE:',
      ],
      ended: 1,
    });
  });

  test("a trial's length is not taken for the frequency", async () => {
    const file = csv(usual, { trial_ends_at: usual.current_period_ends_at });
    expect((await moved(file, options())).faults).toEqual(
      matching(/frequency: is missing, and the present period is a trial/),
    );
    const tokens = fileWith('uuid,token,override.frequency\na1,t,yearly\n');
    expect((await moved(file, { from: 'recurly', tokens })).charges[0]).toMatch(/02-04 11400, 2028-02-04/);
  });

  test("so does the API's list, with its tax", async () => {
    const subscription = {
      id: 'x1',
      uuid: 'a1',
      object: 'subscription',
      account: { id: 'y1', code: 'c1', email: 'a@example.com' },
      plan: { code: 'basic' },
      state: 'active',
      currency: 'USD',
      unit_amount: 49.5,
      quantity: 2,
      add_ons: [],
      add_ons_total: 0,
      subtotal: 99,
      tax: 9.9,
      total: 108.9,
      auto_renew: true,
      remaining_billing_cycles: 0,
      coupon_redemptions: [],
      current_period_started_at: '2027-01-04T08:46:59Z',
      current_period_ends_at: '2027-02-04T08:46:59Z',
    };
    expect((await moved({ object: 'list', has_more: false, data: [subscription] }, options())).charges).toEqual([
      'a1 ACTIVE: 02-04 10890, 03-04 10890, 04-04 10890',
    ]);
  });
});

test("givewp: its subscriptions' CSV imports", async () => {
  const usual = {
    donationFormId: '12',
    donorId: '45',
    period: 'month',
    frequency: '1',
    installments: '0',
    amount: '26.25',
    feeAmountRecovered: '1.25',
    status: 'active',
    mode: 'live',
    transactionId: 'TXN-1',
    gatewayId: 'stripe',
    gatewaySubscriptionId: 'S1',
    createdAt: '2026-08-10 12:30:00',
    renewsAt: '2027-02-10 12:30:00',
    currency: 'USD',
  };
  const file = csv(
    usual,
    {},
    { gatewaySubscriptionId: 'S2', period: 'quarter', installments: '4', renewsAt: '2027-02-11 23:59:59' },
    { gatewaySubscriptionId: 'S3', mode: 'test' },
    { gatewaySubscriptionId: 'S4', status: 'pending' },
    { gatewaySubscriptionId: 'S5', status: 'abandoned' },
  );
  expect(await moved(file, { from: 'givewp', tokens: tokensFor('gatewaySubscriptionId', 'S1', 'S2') })).toMatchObject({
    faults: [],
    charges: ['S1 ACTIVE: 02-10 2625, 03-10 2625, 04-10 2625', 'S2 ACTIVE: 02-11 2625, 05-11 2625'],
    leftOut: matching(/"S3" is from test mode/, /"S4" is PENDING/),
    ended: 1,
  });
});

describe("a merchant's own mapping", () => {
  const file = 'Member No,Fee,Every,Standing,Due,Locker\nm1,1400,M,ok,2027-02-08,5\nm2,900,Q,left,2027-02-08,6\n';
  const columns = {
    'member no': 'id',
    fee: { column: 'amount', minorUnits: true },
    every: { column: 'frequency', values: { M: 'monthly', Q: 'quarterly' } },
    standing: { column: 'status', values: { ok: 'active', left: 'cancelled' } },
    due: 'nextDate',
  };
  const through = (map: object, content = file) =>
    moved(content, { map: fileWith(JSON.stringify(map)), currency: 'GBP', tokens: tokensFor('Member No', 'm1') });

  test('reads its columns, and names those that it does not', async () => {
    expect(await through({ columns })).toMatchObject({
      firsts: ['m1 2027-02-08 1400'],
      ended: 1,
      notes: matching(/joined on/, /^Stop the old system/, /not read: "Locker"/),
    });
  });

  test('does not pass over a column that seems to decide a charge, unless it says so', async () => {
    const frozen = file.replace('Locker', 'Frozen');
    expect((await through({ columns }, frozen)).faults).toEqual(matching(/^2 Frozen: .*paused plans would be charged/));
    expect((await through({ columns, ignore: ['frozen'] }, frozen)).outcome).toBe('checked');
  });

  test.each([
    [
      { columns: { fee: 'amout' } },
      /columns.fee.column: "amout" is not one of the import's columns. Did you mean "amount"/,
    ],
    [{ columns: { fee: { column: 'amount', minorUnit: true } } }, /minorUnit: is not a known field/],
    [{ columns: { due: { column: 'nextDate', minorUnits: true } } }, /is for a column of amounts/],
    [{ columns: { due: {} } }, /needs exactly one of/],
    [{ columns, timeZone: 'London' }, /timeZone: must be an IANA name/],
    [{ fee: 'amount' }, /columns: is required/],
  ])('%j is refused', (map, fault) => expect(through(map)).rejects.toThrow(fault));
});

describe('a tokens file', () => {
  const plans = sheet({ token: '', customerId: 'c1' }, { token: '', customerId: 'c2' });
  const joined = (tokens: string, options = {}, file = plans) =>
    importFile(file, { tokens: fileWith(tokens), ...options });

  test('gives the card and nothing else', async () => {
    const { requests, notes } = await joined(
      'Token;Customer ID;instrument.ref;amount;status\n007;c2;r;1;cancelled\nt1;c1;;1;x\n',
    );
    expect(requests).toMatchObject([
      { amount: '25.00', instrument: { token: 't1' } },
      { amount: '25.00', instrument: { token: '007', ref: 'r' } },
    ]);
    expect(notes).toEqual(['The tokens were joined on "Customer ID". Not read from that file: "amount", "status".']);
  });

  test('never guesses whose card is whose', async () => {
    expect((await joined('customerId,token\nc1,t1\nc1,t2\n')).faults).toEqual(
      matching(/^2 customerId: matches rows 2 and 3 of the tokens file/, /^3 customerId: matches no row/),
    );
    const crossed = 'id,customerId,token\np-1,c2,t2\np-2,c1,t1\n';
    expect((await joined(crossed)).faults).toEqual(matching(/names another customer/, /names another customer/));
    expect((await joined(crossed, { joinOn: 'customerId' })).requests[0].instrument).toEqual({ token: 't1' });
    await expect(joined('member,token\nc1,t1\n')).rejects.toThrow(/nothing to join on/);
    await expect(joined('customerId,card\nc1,t1\n')).rejects.toThrow(/has no tokens/);
    await expect(joined('customerId,token\n2.02601E+17,t1\n')).rejects.toThrow(/row 2: has been rounded/);
    expect((await joined('customerId,token\nc1,2.02601E+17\nc2,t\n')).faults).toEqual(
      matching(/^2 token in the tokens file: has been rounded/),
    );
  });

  test("fills in around the rows' own tokens, by a column that the import does not know", async () => {
    const { requests } = await joined(
      '[{"mandate": 12, "token": "t12"}]',
      {},
      sheet({ token: '', mandate: '12' }, { mandate: '13' }),
    );
    expect(requests.map(({ instrument }) => instrument)).toEqual([{ token: 't12' }, { token: 'tok_ok' }]);
  });
});
