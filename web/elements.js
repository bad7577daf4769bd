// Makes the page's elements. All that comes from the daemon is set as text, never as markup.
export const byId = (id) => document.getElementById(id);
export const count = (number) => number.toLocaleString('en');
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? '' : 's'}`;
export const stateText = ({ state, reason }) => (reason ? `${state}: ${reason}` : state);

export function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children.map((child) => child ?? ''));
  return made;
}

/** Text that has not changed is left alone, so that it can be selected. */
export function setText(into, text) {
  if (into.textContent !== text) into.textContent = text;
}

const drawnData = new WeakMap();

/** Replaces the children of `into` with those that `make` returns, unless `data` is the same as last time. */
export function redraw(into, data, make) {
  const json = JSON.stringify(data);
  if (drawnData.get(into) !== json) into.replaceChildren(...make());
  drawnData.set(into, json);
}

/** A row whose second cell is a good state gets the class `up`. */
export function table(title, head, rows) {
  const row = (tag, cells) => {
    const made = element('tr', ...cells.map((cell) => element(tag, cell)));
    made.classList.toggle('up', ['up', 'two-way'].includes(cells[1]));
    return made;
  };
  return element('table', element('caption', title), row('th', head), ...rows.map((cells) => row('td', cells)));
}
