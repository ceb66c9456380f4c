// Follows a run, or plays a recording, and hands each frame to the parts of the page.

import { $, count, get, control, seconds, setText, short, toast } from './common.js';
import * as panels from './panels.js';
import { addRows, hasTooManyRows, showPlots } from './plots.js';
import { showWorld, startWorld } from './world.js';

const PACES = [0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000];
const BUSY_FRAME_INTERVAL = 3000 / Math.max(2, navigator.hardwareConcurrency);
const sleep = milliseconds => new Promise(wake => setTimeout(wake, milliseconds));

const reply = await get('about');
const about = reply.recording ?? reply;
const isLive = !reply.recording;
const showParameters = panels.startParameters(about);
let frame, chosen;

function setStatus(state) {
  setText($('#status'), state);
  $('#status').dataset.state = state;
  setText($('#toggle'), ['Running', 'Playing'].includes(state) ? 'Pause' : isLive ? 'Run' : 'Play');
}

function enableControls(isEnabled) {
  for (const group of document.querySelectorAll('fieldset')) group.disabled = !isEnabled;
}

function showFigures({ time, committed, rolled_back: rolledBack, calls }) {
  // A recording of an earlier version has no calls.
  const counts = Object.entries(calls ?? {});
  $('#calls-card').hidden = counts.every(([, number]) => number === 0);
  setText($('#calls'), counts.map(([name, number]) => `${count(number)} ${name}`).join(', '));
  setText($('#clock'), seconds(time));
  setText($('#committed'), count(committed));
  setText($('#rolled-back'), count(rolledBack));
  $('#progress').value = about.until ? time / about.until : 0;
}

function show(next) {
  frame = next;
  if (chosen === undefined) chosen = isLive ? frame.inspected : null;
  showFigures(frame);
  showWorld(frame.picture, chosen);
  showPlots(isLive ? Infinity : frame.time, frame.changes);
  showParameters(frame);
  panels.showAgent(frame, chosen, !isLive || !frame.ending);
  panels.showBlocks(frame);
  panels.showHosts(frame);
  panels.showPlugins(frame, isLive && !frame.ending);
  panels.showEnding(frame);
}

function choose(agent) {
  chosen = agent;
  if (!frame) return;
  if (isLive && !frame.ending) control({ inspect: agent });
  show(frame);
}

function showPace(pace) {
  const value = String(pace ?? '');
  if (![...$('#pace').options].some(option => option.value === value)) $('#pace').add(new Option(`${pace}× real time`, value));
  if (document.activeElement !== $('#pace')) $('#pace').value = value;
}

// If the run is at full speed on every core, drawing slows it down, so wait longer between frames.
async function yieldToRun() {
  const usesAllCores = frame.hosts.flatMap(host => host.workers).length >= navigator.hardwareConcurrency;
  if (!usesAllCores || frame.paused || frame.pace || frame.ending) return;
  await new Promise(wake => {
    setTimeout(wake, BUSY_FRAME_INTERVAL);
    document.onclick = document.onchange = wake;
  });
}

// Long polling: the server holds each request until there is a frame. The polls also tell it that a
// browser is still there.
async function follow() {
  $('#toggle').onclick = () => control(frame?.paused ? 'run' : 'pause');
  $('#step').onclick = () => control({ step: $('#span').value });
  $('#pace').onchange = () => control({ pace: $('#pace').value || null });
  let [version, rows, measured] = [0, 0, undefined];
  while (!frame?.ending) {
    const polled = await get(`state?after=${version}&rows=${rows}`).catch(() => undefined);
    enableControls(polled && !polled.frame?.ending);
    if (!polled) {
      setStatus('Disconnected');
      await sleep(1000);
      continue;
    }
    const hasNewRows = polled.rows.next !== rows;
    addRows(polled.rows, rows === 0);
    [version, rows] = [polled.version, hasTooManyRows() ? 0 : polled.rows.next];
    if (polled.frame) show(polled.frame);
    if (!frame) continue;
    if (!polled.frame && hasNewRows) showPlots(Infinity, frame.changes);
    const latest = polled.progress.committed > frame.committed ? polled.progress : frame;
    showFigures(latest);
    showPace(frame.pace);
    setStatus(frame.ending ? (frame.ending.error ? 'Failed' : 'Ended') : frame.paused ? 'Paused' : 'Running');
    const now = { wall: performance.now(), events: latest.committed };
    measured ??= now;
    if (now.wall - measured.wall > 1000) {
      setText($('#rate'), short(Math.round(1000 * (now.events - measured.events) / (now.wall - measured.wall))));
      measured = now;
    }
    if (frame.paused || frame.ending) setText($('#rate'), '–');
    await yieldToRun();
  }
}

async function play({ times, rows, warning }) {
  const last = times.length - 1;
  let [wanted, shown, asked, clock, isPlaying] = [0, -1, null, times[0], true];
  const seek = index => { [wanted, clock] = [index, times[index]]; };
  rows.forEach(batch => addRows(batch));
  if (warning) toast(warning);
  enableControls(false);
  $('#transport').disabled = false;
  $('#seek').max = last;
  $('#seek').oninput = () => seek(Number($('#seek').value));
  $('#step').onclick = () => { isPlaying = false; seek(Math.min(last, wanted + 1)); };
  $('#toggle').onclick = () => { isPlaying = !isPlaying; seek(isPlaying && wanted === last ? 0 : wanted); };
  $('#pace').options[0].text = 'Every frame';
  setText($('#end'), `ends at ${seconds(times[last])}`);
  for (let then = performance.now(); ; await sleep(60)) {
    const [pace, elapsed] = [Number($('#pace').value), (performance.now() - then) / 1000];
    then += 1000 * elapsed;
    if (isPlaying && wanted === shown) {
      clock += pace * elapsed;
      if (pace) wanted = Math.max(wanted, times.findLastIndex(time => time <= clock));
      else seek(Math.min(last, wanted + 1));
      isPlaying = wanted < last;
    }
    if (wanted !== shown || (chosen ?? null) !== asked) {
      $('#seek').value = shown = wanted;
      asked = chosen ?? null;
      const agent = asked ? `&${asked.toLowerCase().replace(' ', '=')}` : '';
      await get(`frame?index=${shown}${agent}`).then(show, error => { isPlaying = false; toast(error.message); });
    }
    setStatus(isPlaying ? 'Playing' : 'Paused');
  }
}

document.title = `${about.model} · rewarp`;
document.body.classList.toggle('playback', !isLive);
setText($('#model'), about.model);
setText($('#description'), `${about.description.split('\n\n')[0]} Seed ${about.seed}${isLive ? "" : ", from a recording"}.`);
setText($('#end'), about.until === null ? 'no end time' : `ends at ${seconds(about.until)}`);
$('#pace').append(new Option('Full speed', ''), ...PACES.map(pace => new Option(`${pace}× real time`, pace)));
$('#agent button').onclick = () => choose(null);
document.onkeydown = event => {
  if (event.key !== ' ' || event.target !== document.body) return;
  event.preventDefault();
  $('#toggle').click();
};
startWorld(choose);
panels.startPlugins(about);
await (isLive ? follow() : play(reply));
