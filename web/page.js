// Asks the daemon for the page's data once a second, and at once when the reader changes what is to be shown.
import { drawCircuit, newView } from './circuit.js';
import { byId, count, counted, setText } from './elements.js';
import { causeTitle, drawCauses, drawSummary } from './summary.js';
import { drawLists } from './tables.js';

const filter = byId('filter');
const [selectionText, showEverything] = byId('selection').children;

/** The view of each circuit on the page, by the name of its pseudowire. */
let views = new Map();
/** The key of the cause whose pseudowires are listed, if the reader has chosen one. */
let chosenCause = '';
let latestRequest = 0;
let timer;

function choose(cause) {
  chosenCause = cause;
  refresh();
}

function query() {
  const open = [...views].filter(([, view]) => view.element.querySelector('details').open);
  return new URLSearchParams([
    ['filter', filter.value],
    ['cause', chosenCause],
    // A reader who searches wants to see what matches, however many share a cause.
    ...(filter.value.trim() ? [] : [['fold', '']]),
    ...open.map(([name]) => ['open', name]),
  ]);
}

function drawCircuits({ circuits, time }) {
  views = new Map(circuits.map(({ pseudowire: { name } }) => [name, views.get(name) ?? newView()]));
  for (const circuit of circuits) drawCircuit(views.get(circuit.pseudowire.name), circuit, time);
  const elements = [...views.values()].map(({ element }) => element);
  const list = byId('circuits');
  if (elements.length !== list.children.length || elements.some((each, index) => each !== list.children[index]))
    list.replaceChildren(...elements);
}

function describeSelection({ causes, matching, folded }) {
  if (chosenCause) {
    const cause = causes.find(({ key }) => key === chosenCause);
    return cause ? `Listing ${causeTitle(cause)}.` : 'No pseudowire has the chosen problem now.';
  }
  if (filter.value.trim()) return `The filter matches ${counted(matching, 'pseudowire')}.`;
  return folded > 0 ? `The list leaves out ${counted(folded, 'pseudowire')} grouped above.` : '';
}

function draw(data) {
  drawSummary(data);
  drawCauses(data.causes, choose);
  setText(selectionText, describeSelection(data));
  showEverything.hidden = !chosenCause && !filter.value;
  drawCircuits(data);
  const hidden = data.matching - data.folded - data.circuits.length;
  setText(
    byId('more'),
    hidden > 0 ? `${count(hidden)} more ${hidden === 1 ? 'is' : 'are'} not shown. Use the filter.` : '',
  );
  drawLists(byId('lists'), data);
}

async function refresh() {
  clearTimeout(timer);
  const request = ++latestRequest;
  const data = await fetch(`page.json?${query()}`, { signal: AbortSignal.timeout(5000) })
    .then((response) => (response.ok ? response.json() : undefined))
    .catch(() => undefined);
  // The reader has asked for something else meanwhile.
  if (request !== latestRequest) return;
  timer = setTimeout(refresh, 1000);
  document.body.classList.toggle('stale', !data);
  if (data) draw(data);
  else setText(byId('summary'), 'The gateway does not answer. This is what it last said.');
}

filter.addEventListener('input', () => choose(''));
showEverything.addEventListener('click', () => {
  filter.value = '';
  choose('');
});
// The event `toggle` does not bubble, so it is caught on its way down.
byId('circuits').addEventListener('toggle', refresh, { capture: true });
refresh();
