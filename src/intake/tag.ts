/** Sent with every write as `tag`. Dataverse repeats it in its events, which are then ignored. */
export const WRITE_TAG = 'sluice';
