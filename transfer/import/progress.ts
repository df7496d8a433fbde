/** Where an import says how far it has got. */
export interface ImportProgress {
  /** Leave `total` out if it is not known. */
  begin: (label: string, total?: number) => void;
  advance: () => void;
  say: (notice: string) => void;
  clear: () => void;
}
