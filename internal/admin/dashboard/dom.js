// @ts-check
// Building and updating elements. Strings only ever become text nodes or attribute values.

/** @typedef {Node | string | false | undefined} Child */

/**
 * @param {string} shape a tag with any classes, such as "span.badge.good"
 * @param {...Child} children
 */
export function el(shape, ...children) {
  const [tag, ...classes] = shape.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  for (const child of children) if (child) element.append(child);
  return element;
}

/**
 * @template {Element} E
 * @param {E} element
 * @param {Record<string, string | number>} attributes
 */
export function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  return element;
}

/**
 * @template {Element} E
 * @param {string} selector
 * @param {new () => E} type
 */
export function find(selector, type) {
  const element = document.querySelector(selector);
  if (!(element instanceof type)) throw new Error(`the page has no ${selector}`);
  return element;
}

/**
 * Makes the children of parent like wanted. It changes only what differs, so that the focus and
 * any selected text survive a refresh.
 * @param {Element} parent
 * @param {Node[]} wanted
 */
export function patch(parent, wanted) {
  const present = [...parent.childNodes];
  present.slice(wanted.length).forEach((node) => node.remove());
  wanted.forEach((next, i) => {
    const node = present.at(i);
    if (!node) {
      parent.append(next);
    } else if (node.nodeName !== next.nodeName) {
      node.replaceWith(next);
    } else if (node instanceof Element && next instanceof Element) {
      for (const name of node.getAttributeNames()) if (!next.hasAttribute(name)) node.removeAttribute(name);
      for (const { name, value } of next.attributes) if (node.getAttribute(name) !== value) node.setAttribute(name, value);
      patch(node, [...next.childNodes]);
    } else if (node.nodeValue !== next.nodeValue) {
      node.nodeValue = next.nodeValue;
    }
  });
}

/**
 * A link that searches the page for its own text.
 * @param {string} text
 */
export function searchLink(text) {
  return set(el("a", text), { href: `#${new URLSearchParams({ q: text })}` });
}
