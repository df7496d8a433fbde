import { classifyDecline } from '../card-scheme.js';
import type { Verdict } from '../gateway.js';
import type { Dispute, Intent, PaymentError } from './objects.js';

/** Those that Stripe's own billing never retries, and those that only new details or consent can cure. */
const HARD_CODES = new Set([
  ...['incorrect_number', 'lost_card', 'pickup_card', 'stolen_card', 'authentication_required', 'highest_risk_level'],
  ...['revocation_of_authorization', 'revocation_of_all_authorizations', 'transaction_not_allowed'],
  ...['stop_payment_order', 'do_not_try_again', 'fraudulent', 'merchant_blacklist', 'restricted_card'],
  ...['expired_card', 'invalid_account', 'invalid_number', 'new_account_information_available', 'incorrect_cvc'],
  ...['invalid_cvc', 'invalid_expiry_month', 'invalid_expiry_year', 'card_not_supported', 'currency_not_supported'],
  'payment_intent_authentication_failure',
  // Bank debits.
  ...['account_closed', 'no_account', 'debit_not_authorized', 'authorization_revoked', 'debit_disputed'],
  ...['debit_authorization_not_match', 'recipient_deceased', 'bank_account_closed', 'bank_account_invalid_details'],
  ...['bank_account_frozen', 'bank_account_restricted', 'bank_ownership_changed', 'branch_does_not_exist'],
  ...['incorrect_account_holder_name', 'invalid_account_number', 'invalid_routing_number'],
  'debits_not_supported_for_account',
]);
const HARD_ADVICE = new Set(['do_not_try_again', 'confirm_card_data']);

/** The reasons that Stripe gives by itself. Any other, or none, is a person's. */
const LAPSE_REASONS = new Set(['automatic', 'expired', 'failed_invoice', 'void_invoice']);

/** The disputes that no customer raised: the bank sent a debit back after Stripe had called it paid. */
const RETURN_REASONS = new Set([
  'insufficient_funds',
  'incorrect_account_details',
  'bank_cannot_process',
  'check_returned',
]);

export function decline(error: PaymentError, gatewayId: string | undefined): Verdict {
  const code = error.decline_code ?? error.code;
  const { type = 'card', card } = error.payment_method ?? {};
  // Bank schemes number their failures too, with one character where the card networks have two.
  const isCardCode = type === 'card' && error.network_decline_code?.length === 2;
  const kind = classifyDecline({
    responseCode: isCardCode ? error.network_decline_code : undefined,
    network: card?.brand,
    adviceCode: error.network_advice_code,
    hard: HARD_CODES.has(code ?? '') || HARD_CODES.has(error.code ?? '') || HARD_ADVICE.has(error.advice_code ?? ''),
  });
  return { ...kind, gatewayId, code, message: error.message };
}

export function cancellation({ id: gatewayId, status, cancellation_reason: reason, ...intent }: Intent): Verdict {
  if (!LAPSE_REASONS.has(reason ?? '')) {
    const message = `The payment was cancelled at Stripe${reason === undefined ? '' : ` as ${reason}`}.`;
    return { outcome: 'HARD_DECLINE', cancelled: true, gatewayId, code: status, message };
  }
  const error = intent.last_payment_error ?? intent.last_setup_error;
  return {
    ...decline(error ?? { code: status, message: 'The payment or its hold lapsed.' }, gatewayId),
    cancelled: false,
  };
}

export function isReturn({ reason = '' }: Dispute): boolean {
  return RETURN_REASONS.has(reason);
}

export function returned({ payment_intent: gatewayId, reason: code }: Dispute): Verdict {
  const outcome = code === 'insufficient_funds' ? 'SOFT_DECLINE' : 'HARD_DECLINE';
  return { outcome, gatewayId, code, message: 'The bank returned the debit.' };
}
