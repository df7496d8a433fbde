import { IANAZone } from 'luxon';
import { nearest } from '../text/nearest.js';

// The runtime lists one name for each zone, often a former one (Asia/Calcutta), and rewrites the others to it. It also
// takes names that IANA does not have, such as BST, which it reads as Bangladesh. So it only tells us whether a name is
// usable, and the spelling is settled here.

/** Current names that the runtime's list may lack. Used for suggestions. */
const RENAMED_ZONES = [
  'America/Argentina/Buenos_Aires',
  'America/Nuuk',
  'Asia/Ho_Chi_Minh',
  'Asia/Kathmandu',
  'Asia/Kolkata',
  'Asia/Yangon',
  'Europe/Kyiv',
];

/** The words of IANA names that are not simply capitalised. */
const IRREGULAR_WORDS = byLowerCase(
  (
    'ACT BajaNorte BajaSur CDT CET CHAT ComodRivadavia CST DeNoronha EasterIsland EDT EET EST GB GMT HST IN LHI MDT ' +
    'MET MST NSW NZ PDT PRC PST ROC ROK SU UCT US UTC WET'
  ).split(' '),
);

const THREE_LETTER_ZONES = new Set('CET EET EST GMT HST MET MST PRC ROC ROK UCT UTC WET'.split(' '));
const NOT_IANA = /^(?:systemv\/|factory$|us\/pacific-new$|canada\/east-saskatchewan$)/;

let listedZones: Map<string, string> | undefined;

function byLowerCase(names: string[]): Map<string, string> {
  return new Map(names.map((name) => [name.toLowerCase(), name]));
}

function zones(): Map<string, string> {
  return (listedZones ??= byLowerCase(['UTC', ...RENAMED_ZONES, ...Intl.supportedValuesOf('timeZone')]));
}

/** The IANA name in its proper letter case, or undefined if it is not one. */
export function properZoneName(name: string): string | undefined {
  if (!/^[a-z][\w/+-]{1,63}$/i.test(name)) return undefined;
  const lower = name.toLowerCase();
  const listed = zones().get(lower);
  if (listed !== undefined) return listed;

  if (NOT_IANA.test(lower) || (lower.length === 3 && !THREE_LETTER_ZONES.has(name.toUpperCase()))) return undefined;
  if (!IANAZone.isValidZone(name)) return undefined;
  return lower.replace(/[a-z]+/g, (word) => IRREGULAR_WORDS.get(word) ?? word.charAt(0).toUpperCase() + word.slice(1));
}

/** The zone that a mistyped name, or a city alone, most likely stands for. */
export function nearestZoneName(name: string): string | undefined {
  const typed = name.replaceAll(' ', '_');
  // One abbreviation is a letter away from the next, and says nothing of which zone was meant.
  if (typed.length <= 3) return undefined;
  const names = [...zones().values()];
  const cityOf = (zone: string): string => zone.slice(zone.lastIndexOf('/') + 1);
  const city = nearest(cityOf(typed), names.map(cityOf));
  return nearest(typed, names) ?? names.find((zone) => cityOf(zone) === city);
}
