/** The worker's codec adds this to the metadata of a payload that its key of that id does not open. It holds the reason. */
export const UNDECRYPTABLE_FIELD = 'episodic-undecryptable';
