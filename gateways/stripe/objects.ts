import { z } from 'zod';
import { lenient, replyText, webAddress } from '../replies.js';

// What is read of Stripe's objects. A field that can be expanded is absent here when it holds only an id.

const paymentError = z.object({
  type: replyText,
  code: replyText,
  param: replyText,
  message: replyText,
  decline_code: replyText,
  advice_code: replyText,
  network_decline_code: replyText,
  network_advice_code: replyText,
  payment_method: lenient(z.object({ type: replyText, card: lenient(z.object({ brand: replyText })) })),
});
export type PaymentError = z.infer<typeof paymentError>;

const singleUse = lenient(z.object({ generated_sepa_debit: replyText }));

/** A charge or a set-up attempt. */
const attemptSchema = z.object({
  payment_method_details: lenient(
    z.object({
      type: replyText,
      card: lenient(z.object({ brand: replyText, last4: replyText, exp_month: replyText, exp_year: replyText })),
      bancontact: singleUse,
      ideal: singleUse,
      sofort: singleUse,
    }),
  ),
  amount_refunded: lenient(z.number()),
  disputed: lenient(z.boolean()),
});

export const ourMetadata = lenient(
  z.object({ episodic_reference: replyText, episodic_episode: replyText, episodic_initial: replyText }),
);
const identified = { id: z.string().min(1), status: z.string(), metadata: ourMetadata };
const money = { amount: lenient(z.number()), currency: replyText };

export const intentSchema = z.object({
  ...identified,
  ...money,
  object: z.enum(['payment_intent', 'setup_intent']),
  customer: replyText,
  payment_method: replyText,
  capture_method: replyText,
  amount_capturable: lenient(z.number().positive()),
  amount_received: lenient(z.number().positive()),
  cancellation_reason: replyText,
  latest_charge: lenient(attemptSchema),
  latest_attempt: lenient(attemptSchema),
  last_payment_error: lenient(paymentError),
  last_setup_error: lenient(paymentError),
  next_action: lenient(z.object({ redirect_to_url: z.object({ url: webAddress }) })),
});
export type Intent = z.infer<typeof intentSchema>;

export const refundSchema = z.object({
  ...identified,
  ...money,
  object: z.literal('refund'),
  payment_intent: replyText,
  reason: replyText,
  failure_reason: replyText,
});
export type Refund = z.infer<typeof refundSchema>;

const sessionSchema = z.object({
  ...identified,
  object: z.literal('checkout.session'),
  url: lenient(webAddress),
  payment_intent: lenient(intentSchema),
  setup_intent: lenient(intentSchema),
});
export type Session = z.infer<typeof sessionSchema>;

export const objectSchema = z.discriminatedUnion('object', [intentSchema, refundSchema, sessionSchema]);
export type StripeObject = z.infer<typeof objectSchema>;

export const disputeSchema = z.object({
  ...identified,
  ...money,
  payment_intent: z.string().min(1),
  reason: replyText,
});
export type Dispute = z.infer<typeof disputeSchema>;

export const errorReply = z.object({
  error: paymentError.extend({ payment_intent: lenient(intentSchema), setup_intent: lenient(intentSchema) }),
});

export function pageOf<T>(item: z.ZodType<T>): z.ZodType<{ data: T[]; has_more: boolean }> {
  return z.object({ data: z.array(item), has_more: z.boolean() });
}
