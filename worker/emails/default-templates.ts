const GREETING = 'Hello{{#customerName}} {{customerName}}{{/customerName}},';
const SIGNATURE = `{{merchantName}}
{{#supportEmail}}Questions? Write to {{supportEmail}}.{{/supportEmail}}`;
const PAYMENT = '{{amount}}{{#description}} for {{description}}{{/description}}';

const WHAT_FOLLOWS = `{{#retryDate}}We will try again on {{retryDate}}. {{/retryDate}}\
{{#suspended}}Your payments are on hold. {{/suspended}}\
{{#cancelled}}Your plan has been cancelled. Please contact us to pay. {{/cancelled}}\
You owe {{owed}} in all.`;

function letter(subject: string, ...paragraphs: string[]): string {
  return [`Subject: ${subject}`, GREETING, ...paragraphs, SIGNATURE].join('\n\n');
}

function linkTo(action: string): string {
  return `{{^cancelled}}${action}{{/cancelled}}{{#cancelled}}See your payments{{/cancelled}}:\n{{link}}`;
}

/** By kind of email, in the form of a merchant's own `KIND.txt`. */
export const DEFAULT_TEMPLATES = {
  'payment-failed': letter(
    'Your payment of {{amount}} to {{merchantName}} did not go through',
    `We could not take your payment of ${PAYMENT}{{#card}} from your {{card}}{{/card}}.`,
    WHAT_FOLLOWS,
    linkTo('Pay now, or use another card'),
  ),
  'action-needed': letter(
    'Please confirm your payment of {{amount}} to {{merchantName}}',
    `Your bank wants you to confirm your payment of ${PAYMENT}. Nothing has been taken yet.`,
    WHAT_FOLLOWS,
    linkTo('Confirm the payment'),
  ),
  'payment-returned': letter(
    'Your payment of {{amount}} to {{merchantName}} was returned',
    `Your payment of ${PAYMENT} was returned unpaid.`,
    WHAT_FOLLOWS,
    linkTo('Pay now'),
  ),
  reminder: letter(
    'Reminder: {{owed}} is owed to {{merchantName}}',
    'A payment to us is still unpaid.',
    WHAT_FOLLOWS,
    linkTo('Pay now, or use another card'),
  ),
  'card-expiring': letter(
    'The card that you pay {{merchantName}} with expires soon',
    'Your {{card}} expires at the end of {{cardExpiry}}. Please give us a new one, so that your payments carry on.',
    linkTo('Replace your card'),
  ),
  'card-closed': letter(
    '{{merchantName}} needs a new card from you',
    'We have been told that your {{card}}{{^card}}card{{/card}} can no longer be used. Please give us a new one, so that your payments carry on.',
    linkTo('Replace your card'),
  ),
  link: letter(
    '{{#pending}}Finish setting up your{{/pending}}{{^pending}}Your{{/pending}} payments to {{merchantName}}',
    'Here is the link to your payments. Keep it to yourself: whoever has it can see them, and change your card.',
    '{{#pending}}Finish setting up{{/pending}}{{^pending}}See your payments{{/pending}}:\n{{link}}',
  ),
  upcoming: letter(
    '{{merchantName}} will take {{amount}} on {{date}}',
    `We will take ${PAYMENT}{{#card}} from your {{card}}{{/card}} on {{date}}. You do not need to do anything.`,
    linkTo('See your payments, or change your card'),
  ),
  receipt: letter(
    'Your receipt for {{amount}} from {{merchantName}}',
    `Thank you. We received your payment of ${PAYMENT} on {{date}}.`,
    'Reference: {{reference}}',
  ),
};

export type EmailKind = keyof typeof DEFAULT_TEMPLATES;
