// The cards for the chosen agent, parameters, caching, hosts, plugins and the result.

import { makeChart } from './chart.js';
import { $, colour, count, element, key, keyed, number, control, refill, row, setText, surface } from './common.js';
import { RUN_TABLE, tables } from './plots.js';

const MAX_ENTRIES = 60;
const plural = (amount, noun) => `${count(amount)} ${noun}${amount === 1 ? '' : 's'}`;
const isLeaf = value => value === null || typeof value !== 'object';

function leaf(value) {
  if (Array.isArray(value)) return `[${value.slice(0, 12).map(leaf).join(', ')}${value.length > 12 ? `, … ${count(value.length)} in all` : ''}]`;
  return typeof value === 'number' && !Number.isInteger(value) ? number(value) : String(value ?? 'none');
}

function tree(value) {
  if (isLeaf(value)) return [element('pre', {}, leaf(value))];
  const entries = Object.entries(value);
  const rows = entries.slice(0, MAX_ENTRIES).flatMap(([name, inner]) => {
    if (isLeaf(inner) || (Array.isArray(inner) && inner.every(isLeaf))) return [row(name, leaf(inner))];
    return [row(name), element('div', { className: 'branch' }, ...tree(inner))];
  });
  return entries.length > MAX_ENTRIES ? [...rows, row(`… ${count(entries.length)} in all`)] : rows;
}

function showTree(node, value) {
  node.className = 'tree';
  refill(node, value, () => tree(value));
}

export function showAgent({ picture, inspected }, chosen, canAsk) {
  $('#agent').hidden = !chosen;
  if (!chosen) return;
  setText($('#agent span'), chosen[0].toUpperCase() + chosen.slice(1));
  const mark = picture.marks.find(it => it[3] === chosen);
  const position = mark && picture.layout !== 'graph' ? { position: mark.slice(0, 2) } : {};
  const kind = mark && picture.legend.kinds.length > 1 ? { kind: picture.legend.kinds[mark[2]] } : {};
  const unknown = canAsk ? '…' : 'known only during a run';
  const state = inspected === chosen ? picture.state ?? (mark ? null : 'no longer in the world') : unknown;
  showTree($('#agent > div'), { ...kind, ...position, state });
}

export function startParameters({ parameters }) {
  const fields = parameters.filter(it => !it.fixed).map(parameter => {
    const input = element('input', { name: parameter.name, value: parameter.value });
    const title = parameter.help + (parameter.range ? ` (${parameter.range})` : '');
    $('#parameters').append(element('label', { className: 'row', title }, element('span', {}, parameter.name), input));
    return { ...parameter, input, shown: parameter.value };
  });
  const isEdited = field => field.input.value !== field.shown;
  const markEdits = () => {
    fields.forEach(field => field.input.classList.toggle('edited', isEdited(field)));
    $('#apply').disabled = !fields.some(isEdited);
  };
  $('#steering').oninput = markEdits;
  $('#steering').onkeydown = event => event.key === 'Enter' && event.target.matches('input') && $('#apply').click();
  $('#apply').onclick = async () => {
    const time = $('#change-time').value.trim() || null;
    for (const field of fields.filter(isEdited)) {
      if (await control({ change: { name: field.name, value: field.input.value, time } })) field.input.value = field.shown;
    }
    markEdits();
  };
  $('#parameters').dataset.empty = 'None can change during a run.';
  $('#apply-row').hidden = fields.length === 0;
  showTree($('#fixed'), Object.fromEntries(parameters.filter(it => it.fixed).map(it => [it.name, it.value || null])));

  const quoted = text => /^[\w+=:,./@-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
  return ({ changes, time }) => {
    for (const field of fields) {
      const value = changes.findLast(it => it.name === field.name && it.time <= time)?.value ?? field.value;
      if (!isEdited(field) && value !== field.shown) field.input.value = value;
      field.shown = value;
    }
    markEdits();
    $('#changes').hidden = changes.length === 0;
    setText($('#changes pre'), changes.map(it => `--change ${quoted(it.argument)}`).join('\n'));
  };
}

export function showBlocks({ blocks }) {
  keyed($('#blocks'), blocks, block => block.name, ({ name }) => {
    const button = mode => element('button', { value: mode, onclick: () => control({ cache: { block: name, mode } }) }, mode);
    const [buttons, figures] = [['off', 'hard', 'soft'].map(button), element('p', { className: 'quiet' })];
    const node = element('div', {}, row(name, element('span', { className: 'switch' }, ...buttons)), figures);
    const update = ({ mode, calls, hits, reason }) => {
      buttons.forEach(it => { it.ariaPressed = it.value === mode; });
      setText(figures, `${(100 * hits / calls).toFixed(1)} % hits in ${plural(calls, 'call')}`);
      node.title = reason;
    };
    return { node, update };
  });
}

// The sites of each worker's LPs, in its colour.
function drawPartitions(workers) {
  const sites = workers.flatMap(worker => worker.sites);
  const [[left, right], [top, bottom]] = [0, 1].map(axis => [Math.min, Math.max].map(end => sites.reduce((a, b) => end(a, b[axis]), sites[0]?.[axis])));
  $('#parts').hidden = workers.length < 2 || !(right > left || bottom > top);
  if ($('#parts').hidden) return;
  const { context, width, height } = surface($('#parts canvas'));
  const across = Math.max(...[0, 1].map(axis => Math.min(Math.sqrt(sites.length) + 1, new Set(sites.map(site => site[axis])).size)));
  const side = Math.max(3, Math.min(40, height / across));
  // A frame lists only a sample when there are many sites, so larger squares fill the gaps.
  const square = side * (sites.length > 500 ? 2 : 0.9);
  const scale = Math.min((width - side) / (right - left), (height - side) / (bottom - top));
  workers.forEach((worker, index) => {
    context.fillStyle = colour(index);
    for (const [x, y] of worker.sites) {
      const corner = [width / 2 + (x - (left + right) / 2) * scale, height / 2 + (y - (top + bottom) / 2) * scale];
      context.fillRect(...corner.map(at => at - square / 2), square, square);
    }
  });
}

export function showHosts({ hosts }) {
  const workers = hosts.flatMap(host => host.workers);
  const numbered = hosts.map(host => ({ ...host, first: workers.indexOf(host.workers[0]) }));
  keyed($('#hosts'), numbered, host => host.name, host => {
    const retire = element('button', { className: 'live', onclick: () => control({ retire: host.name }) }, 'Retire');
    const role = host.first === 0 ? element('small', {}, hosts.length > 1 ? 'leads' : '') : retire;
    const keys = element('div', { className: 'keys' });
    return {
      node: element('div', {}, row(host.name, role), keys),
      update({ first, workers: own }) {
        const counts = own.map(worker => worker.lps);
        refill(keys, [first, counts], () => counts.map((lps, at) => key(colour(first + at), `worker ${first + at}: ${plural(lps, 'LP')}`, 'square')));
      },
    };
  });
  drawPartitions(workers);
}

export function startPlugins({ plugins }) {
  $('#plugin-kind').append(...plugins.map(name => new Option(name)));
  $('#attach button').onclick = () => {
    const [table, column] = JSON.parse($('#plugin-property').value);
    control({ attach: { plugin: $('#plugin-kind').value, table, column, lp: $('#plugin-lp').value.trim() || null } });
  };
}

function makePlugin({ number: id, title }) {
  const remove = element('button', { className: 'plain live', onclick: () => control({ remove: id }) }, 'Remove');
  const [body, chart] = [element('div'), makeChart('')];
  const figure = ([name, value]) => element('div', {}, element('dt', {}, name), element('dd', {}, value === null ? '–' : number(value)));
  function update({ readout: { curve, figures, lines } }) {
    refill(body, [!curve, figures, lines], () => {
      if (figures) return [element('dl', { className: 'figures' }, ...figures.map(figure))];
      return [curve ? chart.node : element('pre', {}, lines?.join('\n') || 'Nothing yet')];
    });
    if (curve) chart.draw([curve], []);
  }
  return { node: element('div', {}, row(title, remove), body), update };
}

export function showPlugins({ plugins }, isLive) {
  const own = [...tables.values()].filter(table => table.name !== RUN_TABLE);
  const properties = own.flatMap(({ name, columns }) => columns.slice(1).filter(it => it !== 'lp').map(it => [name, it]));
  const select = $('#plugin-property');
  const chosen = select.value;
  refill(select, properties, () => properties.map(it => new Option(it.join('.'), JSON.stringify(it), false, JSON.stringify(it) === chosen)));
  $('#plugins-card').hidden = plugins.length === 0 && (!isLive || properties.length === 0);
  keyed($('#plugins'), plugins, plugin => plugin.number, makePlugin);
}

export function showEnding({ ending }) {
  const body = $('#ending > div');
  $('#ending').hidden = !ending;
  if (ending?.error) refill(body, ending, () => [element('p', { className: 'fault' }, ending.error)]);
  else if (ending) showTree(body, { 'ended by': ending.reason, digest: ending.digest, ...ending.results });
}
