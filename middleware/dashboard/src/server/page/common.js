// Helpers for all parts of the page. Data from the run is always inserted as text, never as markup.

export const $ = selector => document.querySelector(selector);

// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS = ['#0072b2', '#d55e00', '#009e73', '#cc79a7', '#e69f00', '#56b4e9', '#555e6c', '#8c6bd6'];
export const colour = index => COLOURS[index % COLOURS.length];

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const row = (...cells) => element('div', { className: 'row' }, ...cells.map(it => it instanceof Node ? it : element('span', {}, it)));

// Skips unchanged text, so that the user's selection in it survives.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// Refills `node` only when `value` has changed.
export function refill(node, value, children) {
  const stamp = JSON.stringify(value);
  if (node.stamp !== stamp) node.replaceChildren(...children());
  node.stamp = stamp;
}

// Reuses one child per key, so that a button is not replaced between the press and the release of a click.
// `make` returns the child and a function that updates it.
export function keyed(container, items, keyOf, make) {
  const old = container.views ?? new Map();
  container.views = new Map(items.map(item => [keyOf(item), old.get(keyOf(item)) ?? make(item)]));
  const nodes = [...container.views.values()].map(view => view.node);
  if (nodes.length !== container.children.length || nodes.some((node, at) => node !== container.children[at])) {
    container.replaceChildren(...nodes);
  }
  items.forEach(item => container.views.get(keyOf(item)).update(item));
}

export function key(fill, text, shape = '') {
  const swatch = element('i', { className: `swatch ${shape}` });
  swatch.style.backgroundColor = fill;
  return element('span', {}, swatch, text);
}

const format = options => new Intl.NumberFormat('en', options).format;
export const count = format({ maximumFractionDigits: 0 });
export const short = format({ notation: 'compact', maximumSignificantDigits: 3 });
const [precise, fine] = [format({ maximumSignificantDigits: 5 }), format({ maximumFractionDigits: 2 })];

export function number(value) {
  const size = Math.abs(value);
  if (size > 0 && (size < 1e-4 || size >= 1e15)) return value.toExponential(2);
  return size >= 1e4 ? count(value) : precise(value);
}

export const seconds = time => `${time < 1 ? number(time) : fine(time)} s`;

// A cleared context whose unit is the CSS pixel, and its size.
export function surface(canvas) {
  const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
  [canvas.width, canvas.height] = [Math.round(width * ratio), Math.round(height * ratio)];
  const context = canvas.getContext('2d');
  context.scale(ratio, ratio);
  return { context, width, height };
}

let toastTimer;

export function toast(text) {
  Object.assign($('#toast'), { textContent: text, hidden: false });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => { $('#toast').hidden = true; }, 7000);
}

export async function get(path) {
  const response = await fetch(path);
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

// Sends a control request. Returns whether the run accepted it, and shows the user any refusal.
export async function control(body) {
  try {
    const response = await fetch('order', { method: 'POST', body: JSON.stringify(body) });
    const message = await response.text();
    if (message) toast(message);
    return response.ok;
  } catch {
    toast('The run cannot be reached.');
    return false;
  }
}
