// A card for each table: a chart of each chosen column, with a filter on the rows.

import { makeChart } from './chart.js';
import { $, colour, count, element, key, keyed, refill, setText } from './common.js';

export const RUN_TABLE = 'the run';
const MAX_SERIES = 8;
const MAX_ROWS = 5000;
const TOTALS = -1;
const TESTS = {
  '<=': (a, b) => a <= b, '>=': (a, b) => a >= b, '!=': (a, b) => a !== b, '==': (a, b) => a === b,
  '<': (a, b) => a < b, '>': (a, b) => a > b, '=': (a, b) => a === b,
};

export const tables = new Map();
let now = Infinity, marks = [];

export function addRows(batch, replaces) {
  for (const { name, columns, thinned, log, gaps, counts, rows } of batch.tables) {
    const earlier = replaces ? [] : tables.get(name)?.rows ?? [];
    // A row of a sample also stands for those that were dropped before it. Older recordings have no counts.
    rows.forEach((cells, at) => {
      const before = (rows[at - 1] ?? earlier.at(-1))?.count ?? 0;
      cells.count = counts?.[at] ?? before + 1;
      cells.weight = cells.count - before;
    });
    tables.set(name, { name, columns, thinned, log, gaps, rows: earlier.concat(rows) });
  }
}

// A page that stays open accumulates rows. Past this limit it fetches the run's bounded sample afresh.
export const hasTooManyRows = () => [...tables.values()].some(table => table.rows.length > MAX_ROWS);

// Reads conditions such as `time > 10 and stock = 2`.
function readFilter(text, columns) {
  const tests = text.split(/\s+and\s+|&&/i).filter(part => part.trim()).map(part => {
    const [, name, sign, word] = part.match(/^\s*(.+?)\s*(<=|>=|!=|==|<|>|=)\s*(\S.*?)\s*$/) ?? [];
    if (!sign) throw new Error('Write a column, one of = != < <= > >=, and a value.');
    const at = columns.findIndex(column => column.toLowerCase() === name.toLowerCase());
    if (at < 0) throw new Error(`The columns are ${columns.join(', ')}.`);
    const figure = word === 'true' ? 1 : word === 'false' ? 0 : Number(word);
    const bare = word.replace(/^(["'])(.*)\1$/, '$2');
    return cells => {
      if (typeof cells[at] === 'number' && Number.isNaN(figure)) throw new Error(`${word} is not a number.`);
      return cells[at] !== null && TESTS[sign](cells[at], typeof cells[at] === 'string' ? bare : figure);
    };
  });
  return cells => tests.every(test => test(cells));
}

// The index of a column that identifies the series when each instant has several rows, or -1.
function naturalSplit({ columns, rows }) {
  const sample = rows.slice(0, 400);
  const distinct = cell => new Set(sample.map(cell)).size;
  if (distinct(cells => cells[0]) > 0.7 * sample.length) return -1;
  const splits = at => distinct(cells => cells[at]) <= Math.min(64, Math.max(MAX_SERIES, sample.length / 2))
    && distinct(cells => `${cells[0]} ${cells[at]}`) === sample.length;
  return columns.findIndex((_, at) => at > 0 && splits(at));
}

// The running sum of `value` over the rows, with one point for each instant.
function soFar(rows, value) {
  const sums = new Map();
  let sum = 0;
  for (const cells of rows) sums.set(cells[0], sum += cells.weight * value(cells));
  return [...sums];
}

function makeCard({ name, columns }) {
  const [note, fault] = [element('small'), element('p', { className: 'fault' })];
  const [chips, charts, keys] = ['chips', 'charts', 'keys'].map(className => element('div', { className }));
  const filter = element('input', { className: 'filter', ariaLabel: 'Filter', placeholder: 'Filter, as in time > 10 and …' });
  const options = columns.map((column, at) => new Option(at > 0 ? `by ${column}` : 'one series', at));
  const split = element('select', { ariaLabel: 'Series' }, ...options, new Option('totals so far', TOTALS));
  const title = element('h2', {}, name === RUN_TABLE ? 'The run' : name, note);
  const controls = element('div', { className: 'controls' }, filter, split);
  let picked, isSplitChosen = false;
  filter.oninput = redraw;
  split.onchange = () => { isSplitChosen = true; redraw(); };

  function filtered(rows) {
    try {
      const kept = rows.filter(readFilter(filter.value, columns));
      [fault.textContent, filter.ariaInvalid] = ['', 'false'];
      return kept;
    } catch (error) {
      [fault.textContent, filter.ariaInvalid] = [error.message, 'true'];
      return rows;
    }
  }

  function update(table) {
    if (!isSplitChosen) split.value = table.log ? TOTALS : Math.max(0, naturalSplit(table));
    const by = Number(split.value);
    const isFigure = at => at > 0 && columns[at] !== 'lp' && table.rows.some(cells => typeof cells[at] === 'number');
    const figures = [...columns.keys()].filter(isFigure);
    const isName = at => /^(agent|id|.*_id)$/.test(columns[at]) || table.rows.some(cells => Number.isInteger(cells[at]) && cells[at] > 2 ** 32);
    const chosen = picked ?? figures.filter(at => at !== by && (name === RUN_TABLE || !isName(at))).slice(0, name === RUN_TABLE ? 2 : 4);
    refill(chips, [figures, chosen], () => figures.map(at => element('button', {
      ariaPressed: chosen.includes(at),
      onclick() {
        picked = figures.filter(other => chosen.includes(other) !== (other === at));
        redraw();
      },
    }, columns[at])));

    const past = table.rows.filter(cells => cells[0] <= now);
    const rows = filtered(past);
    const all = by > 0 ? [...new Set(rows.map(cells => cells[by]))].sort((a, b) => a < b ? -1 : 1) : [];
    const names = all.slice(0, MAX_SERIES);
    const groups = by > 0 ? names.map(value => rows.filter(cells => cells[by] === value)) : [rows];
    const more = all.length > names.length ? [`and ${count(all.length - names.length)} more, not shown`] : [];
    refill(keys, [by, names, more], () => [...names.map((value, at) => key(colour(at), `${columns[by]} ${value}`)), ...more]);
    const part = rows.length < past.length ? `${count(rows.length)} of ` : '';
    setText(note, `${part}${count(past.length)} ${table.thinned ? 'sampled ' : ''}row${past.length === 1 ? '' : 's'}`);

    const series = at => groups.map(group => group.filter(cells => typeof cells[at] === 'number').map(cells => [cells[0], cells[at]]));
    const sum = at => [soFar(rows, cells => typeof cells[at] === 'number' ? cells[at] : 0)];
    const seen = table.gaps ? ' in the rows seen' : '';
    const plots = by === TOTALS
      ? [[table.gaps ? 'rows seen so far' : 'rows so far', [soFar(rows, () => 1)]], ...chosen.map(at => [`sum of ${columns[at]}${seen}`, sum(at)])]
      : chosen.map(at => [columns[at], series(at)]);
    keyed(charts, plots, ([title]) => title, ([title]) => {
      const { node, draw } = makeChart(title);
      return { node, update: ([, points]) => draw(points, marks) };
    });
  }

  const className = name === RUN_TABLE ? 'card last' : 'card';
  return { node: element('section', { className }, title, chips, controls, fault, charts, keys), update };
}

function redraw() {
  keyed($('#plots'), [...tables.values()], table => table.name, makeCard);
}

let timer;

// Schedules a redraw of the rows up to `time`. Charts are redrawn less often than frames arrive.
export function showPlots(time, changes) {
  [now, marks] = [time, changes.map(change => change.time)];
  timer ??= setTimeout(() => { timer = undefined; redraw(); }, 150);
}
