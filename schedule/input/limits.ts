/** Of the input as compact JSON in UTF-8. */
export const MAX_REQUEST_BYTES = 256 * 1024;
export const MAX_LIST_ENTRIES = 1000;
export const MAX_NESTING_DEPTH = 10;
export const MAX_TEXT_CHARACTERS = 255;
/** For web addresses, and for the text in `gatewayOptions`, which may be one. */
export const MAX_URL_CHARACTERS = 2048;
/** Some gateways' tokens are the card's details, encrypted. */
export const MAX_TOKEN_CHARACTERS = 4096;
/** For counts with no natural limit. It fits a 32-bit database column. */
export const MAX_COUNT = 2 ** 31 - 1;
/** Printable ASCII, which any header can carry. */
export const IDEMPOTENCY_KEY = /^[ -~]{1,255}$/;

export const FIRST_DATE = '1900-01-01';
/** A year short of the calendar's end, which leaves room to roll a date and to convert it between zones. */
export const LAST_DATE = '9998-12-31';
