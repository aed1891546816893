// Building the page. Strings only ever become text nodes or attribute values, never markup.

/** An element from "tag.class", optional attributes (`onclick` and the like listen), children. */
export function h(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else if (value != null && value !== false)
      element.setAttribute(key, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

function present(children) {
  return children.flat(Infinity).filter((child) => child || child === 0);
}

/** Replace the children unless they are the same, so that a refresh keeps focus and selection. */
export function fill(element, ...children) {
  const draft = h("div", present(children));
  const [now, next] = [element.childNodes, draft.childNodes];
  const same = now.length === next.length && [...next].every((node, i) => node.isEqualNode(now[i]));
  if (!same) element.replaceChildren(...next);
}

/**
 * Keep a parent's children in step with a list. `create(item)` gives `{element, update, remove}`
 * once for each key; after that the element stays, and keeps its focus.
 */
export function keyedList(parent, keyOf, create) {
  let views = new Map();
  return (items) => {
    const focused = document.activeElement;
    const next = new Map(
      items.map((item) => [keyOf(item), views.get(keyOf(item)) ?? create(item)]),
    );
    for (const [key, view] of views) {
      if (next.has(key)) continue;
      view.element.remove();
      view.remove?.();
    }
    views = next;
    let place = parent.querySelector(":scope > :not(thead)");
    for (const item of items) {
      const view = views.get(keyOf(item));
      if (view.element === place) place = place.nextElementSibling;
      else parent.insertBefore(view.element, place);
      view.update(item);
    }
    if (focused !== document.activeElement && parent.contains(focused)) focused.focus();
  };
}

export function button(label, onclick, attributes = {}) {
  return h("button", { type: "button", onclick, ...attributes }, label);
}

export function field(label, control, hint) {
  return h("label.field", h("span", label), control, hint && h("small", hint));
}

export function select(options, attributes = {}) {
  return h(
    "select",
    attributes,
    options.map(([value, label]) => h("option", { value }, label)),
  );
}

export function searchBox(label, oninput) {
  return h("input", {
    type: "search",
    placeholder: label,
    "aria-label": label,
    maxlength: 200,
    oninput,
  });
}

/** A table's head. A title that ends in "#" stands over numbers. */
export function head(...titles) {
  const cell = (title) => h(title.endsWith("#") ? "th.number" : "th", title.replace(/#$/, ""));
  return h("thead", h("tr", titles.map(cell)));
}

export function panel(title, tools, ...content) {
  return h("section.panel", h("div.bar", h("h2", title), tools), content);
}

export function facts(pairs) {
  const known = pairs.filter(([, value]) => value || value === 0);
  return h(
    "dl",
    known.map(([name, value]) => [h("dt", name), h("dd", value)]),
  );
}

export function channelAddress(id) {
  return `#/channels/${encodeURIComponent(id)}`;
}

export function channelLink(id) {
  return h("a", { href: channelAddress(id) }, id);
}
