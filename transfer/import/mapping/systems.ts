/** Each has a file in `presets/`. This list loads nothing, so that the command line's help can name them. */
export const SYSTEMS = ['woocommerce', 'stripe', 'gocardless', 'chargebee', 'recurly', 'givewp'] as const;
export type System = (typeof SYSTEMS)[number];
