import { grouped } from './format.js';
import { type Html, html } from './html.js';

export interface Bar {
  /** The class that colours it. */
  series: string;
  /** Floats are good enough for drawing. Exact figures are in `description`. */
  from: number;
  to: number;
  /** Bars in different lanes stand side by side. */
  lane: number;
}

export interface Column {
  label: string;
  description: string;
  bars: Bar[];
}

const HEIGHT = 200;
const MOST_GRID_LINES = 4;
const MOST_LABELS = 7;
const GAP_SHARE = 0.22;
const SUFFIXES = ['', 'k', 'm', 'bn', 'tn'];

/** The smallest of 1, 2, 2.5 and 5 times a power of ten that reaches `highest` in few enough steps. */
function gridStep(highest: number): number {
  const least = Math.max(highest / MOST_GRID_LINES, 1);
  const power = 10 ** Math.floor(Math.log10(least));
  return ([1, 2, 2.5, 5].find((multiple) => multiple * power >= least) ?? 10) * power;
}

function shortFigure(value: number): string {
  const thousands = Math.min(Math.floor(Math.log10(Math.max(value, 1)) / 3), SUFFIXES.length - 1);
  return `${grouped(Number((value / 1000 ** thousands).toFixed(2)))}${SUFFIXES[thousands] ?? ''}`;
}

const percent = (share: number): string => `${(share * 100).toFixed(3)}%`;

/** Widths are percentages and there is no viewBox, so the bars stretch with the page while the text keeps its size. */
export function barChart(name: string, columns: Column[]): Html {
  const bars = columns.flatMap((column) => column.bars);
  const highest = Math.max(0, ...bars.map(({ to }) => to));
  const step = gridStep(highest);
  const lines = Math.max(1, Math.ceil(highest / step));
  const y = (value: number): number => Number((HEIGHT * (1 - value / (step * lines))).toFixed(1));
  const width = 1 / columns.length;
  const laneWidth = (width * (1 - GAP_SHARE)) / (1 + Math.max(0, ...bars.map(({ lane }) => lane)));
  const labelEvery = Math.ceil(columns.length / MOST_LABELS);

  const grid = Array.from({ length: lines + 1 }, (_, line) => {
    const at = y(line * step);
    return html`<line x1="0" x2="100%" y1="${at}" y2="${at}" /><text class="scale" x="-8" y="${at + 4}"
        >${shortFigure(line * step)}</text
      >`;
  });
  const drawn = columns.map(({ label, description, bars: own }, index) => {
    const left = index * width;
    const rectangles = own
      .filter(({ from, to }) => to > from)
      .map(({ series, from, to, lane }) => {
        // However small, an amount stays visible.
        const height = Math.max(1, y(from) - y(to));
        const x = percent(left + (width * GAP_SHARE) / 2 + lane * laneWidth);
        return html`<rect
          class="${series}"
          x="${x}"
          width="${percent(laneWidth)}"
          y="${y(from) - height}"
          height="${height}"
        />`;
      });
    const labelClass = (index / labelEvery) % 2 === 0 ? 'label' : 'label spare';
    return html`<g>
      <title>${description}</title>
      <rect class="hover" x="${percent(left)}" width="${percent(width)}" y="0" height="${HEIGHT}" />
      ${rectangles}
      ${index % labelEvery === 0 && html`<text class="${labelClass}" x="${percent(left + width / 2)}" y="${HEIGHT + 20}">${label}</text>`}
    </g>`;
  });
  return html`<div class="chart">
    <svg
      role="img"
      aria-label="${name}. The figures are in the table that follows."
      width="100%"
      height="${HEIGHT + 26}"
    >
      ${grid}${drawn}
    </svg>
  </div>`;
}
