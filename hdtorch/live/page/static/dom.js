// Building the page. Names are only ever set as text, never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Screen readers repeat whatever is set again, even if it is the same.
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

export function setName(target, name) {
  setText(target, name);
  target.classList.toggle("long", name.length > 14);
}

export function showAll(selector, isShown) {
  for (const each of document.querySelectorAll(selector)) each.hidden = !isShown;
}

export const percent = (share) => `${Math.round(100 * share)} %`;
export const sum = (values) => values.reduce((total, value) => total + value, 0);
