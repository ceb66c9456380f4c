// The picture of the world: its cells, edges and agents, with zoom and a choice of one agent.

import { $, element, key, number, refill, setText, surface } from './common.js';

const CLICK_RADIUS = 16;
const MAX_ROUND_MARKS = 4000;
const canvas = $('#world');
const ground = element('canvas');
let picture, chosen, zoom = 1, shift = [0, 0];

// From the picture's coordinates to the canvas's.
function projection() {
  const [left, top, right, bottom] = picture.bounds;
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const scale = zoom * Math.min((width - 10) / (right - left), (height - 10) / (bottom - top));
  const x = at => width / 2 + shift[0] + (at - (left + right) / 2) * scale;
  const y = at => height / 2 + shift[1] + (at - (top + bottom) / 2) * scale;
  return { x, y, scale, box: [x(left), y(top), (right - left) * scale, (bottom - top) * scale] };
}

function paintGround({ size, shades, legend }) {
  [ground.width, ground.height] = size;
  const image = new ImageData(...size);
  const colours = legend.colours.map(text => parseInt(text.slice(1), 16) << 8 | 255);
  const pixels = new DataView(image.data.buffer);
  for (let cell = 0; cell < size[0] * size[1]; cell++) {
    pixels.setUint32(4 * cell, colours[shades.charCodeAt(cell) - 65] ?? 0xe3e5e9ff);
  }
  ground.getContext('2d').putImageData(image, 0, 0);
}

// Squares are much faster to draw than discs, which matters with thousands of agents.
function dots(context, positions, radius, areSquare) {
  if (areSquare) return positions.forEach(([x, y]) => context.fillRect(x - radius, y - radius, 2 * radius, 2 * radius));
  context.beginPath();
  for (const [x, y] of positions) {
    context.moveTo(x + radius, y);
    context.arc(x, y, radius, 0, 2 * Math.PI);
  }
  context.strokeStyle = '#fff';
  if (radius > 3) context.stroke();
  context.fill();
}

function draw() {
  if (!picture?.marks || !(picture.bounds[2] > picture.bounds[0])) return;
  const { context } = surface(canvas);
  const { x, y, scale, box } = projection();
  const { marks, edges, legend } = picture;
  context.imageSmoothingEnabled = false;
  if (picture.cells) context.drawImage(ground, ...box);
  context.strokeStyle = '#cfd5de';
  if (picture.layout !== 'graph') context.strokeRect(...box);

  const link = (style, some) => {
    context.beginPath();
    for (const [from, to] of some) {
      context.moveTo(x(marks[from][0]), y(marks[from][1]));
      context.lineTo(x(marks[to][0]), y(marks[to][1]));
    }
    context.strokeStyle = style;
    context.stroke();
  };
  const at = marks.findIndex(mark => mark[3] === chosen);
  link(edges.length > 2000 ? '#6b778c26' : '#6b778c59', edges);
  link('#1b2330', edges.filter(edge => edge.includes(at)));

  const radius = Math.max(1.4, picture.radius * scale);
  const shades = legend.colours.map(() => []);
  for (const mark of marks) shades[mark[2]].push(mark);
  shades.forEach((some, shade) => {
    context.fillStyle = legend.colours[shade];
    dots(context, some.map(mark => [x(mark[0]), y(mark[1])]), radius, marks.length > MAX_ROUND_MARKS && zoom < 2);
  });
  for (const [style, width] of at < 0 ? [] : [['#fff', 5], ['#1b2330', 2]]) {
    context.beginPath();
    context.arc(x(marks[at][0]), y(marks[at][1]), radius + 5, 0, 2 * Math.PI);
    [context.strokeStyle, context.lineWidth] = [style, width];
    context.stroke();
  }
}

function keys({ title, colours, kinds, range }, shape) {
  if (!range) return kinds.map((kind, index) => key(colours[index], kind, shape));
  const ramp = element('i', { className: 'ramp' });
  ramp.style.backgroundImage = `linear-gradient(90deg, ${colours.join()})`;
  return [element('span', {}, element('b', {}, title), number(range[0]), ramp, number(range[1]))];
}

function markAt({ offsetX, offsetY }) {
  if (!picture) return undefined;
  const { x, y, scale } = projection();
  let [nearest, least] = [undefined, Math.max(CLICK_RADIUS, picture.radius * scale)];
  for (const mark of picture.marks) {
    const distance = Math.hypot(x(mark[0]) - offsetX, y(mark[1]) - offsetY);
    if (distance < least) [nearest, least] = [mark, distance];
  }
  return nearest;
}

// `choose` gets the id of a clicked agent, or null.
export function startWorld(choose) {
  let dragged = 0;
  new ResizeObserver(draw).observe(canvas);
  canvas.onpointerdown = () => { dragged = 0; };
  canvas.onpointermove = event => {
    if (event.buttons && zoom > 1) {
      dragged += Math.hypot(event.movementX, event.movementY);
      shift = [shift[0] + event.movementX, shift[1] + event.movementY];
      draw();
    }
    canvas.style.cursor = markAt(event) ? 'pointer' : zoom > 1 ? 'grab' : '';
  };
  canvas.onclick = event => dragged > 4 || choose(markAt(event)?.[3] ?? null);
  canvas.onwheel = event => {
    event.preventDefault();
    const next = Math.min(200, Math.max(1, zoom * Math.exp(-event.deltaY / 400)));
    const pointer = [event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2];
    shift = pointer.map((at, axis) => next > 1 ? at - (at - shift[axis]) * next / zoom : 0);
    zoom = next;
    draw();
  };
}

export function showWorld(next, agent) {
  if (next !== picture && next.cells) paintGround(next.cells);
  [picture, chosen] = [next, agent];
  const [marks, cells] = [picture.legend, picture.cells?.legend];
  refill($('#legend'), [marks, cells], () => [...keys(marks, ''), ...cells ? keys(cells, 'square') : []]);
  setText($('#caption'), picture.caption);
  draw();
}
