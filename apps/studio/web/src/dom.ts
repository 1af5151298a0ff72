export type Child = Node | string | false | null | undefined;

/** Strings always become text, never markup. */
export function el<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return fill(Object.assign(document.createElement(tag), properties), ...children);
}

export function fill<Parent extends HTMLElement>(parent: Parent, ...children: Child[]): Parent {
  parent.replaceChildren(...children.filter((child): child is Node | string => Boolean(child)));
  return parent;
}

export function row(...children: Child[]): HTMLElement {
  return el("div", { className: "row" }, ...children);
}

export function button(label: string, onclick: () => void, enabled = true, className = ""): HTMLButtonElement {
  return el("button", { onclick, disabled: !enabled, className }, label);
}

function labelled(label: string, control: HTMLElement): HTMLElement {
  control.ariaLabel = label;
  return el("label", { className: "field" }, el("span", {}, label), control);
}

export function field(label: string, value: string, change: (value: string) => void, placeholder = ""): HTMLElement {
  const input = el("input", { value, placeholder, title: value, spellcheck: false });
  input.onchange = () => change(input.value.trim());
  return labelled(label, input);
}

export function choice(label: string, options: string[], value: string, change: (value: string) => void): HTMLElement {
  const select = el("select", {}, ...options.map((option) => el("option", { value: option }, option)));
  select.value = value;
  select.onchange = () => change(select.value);
  return labelled(label, select);
}

export function toggle(label: string, checked: boolean, change: (on: boolean) => void, type = "checkbox"): HTMLElement {
  const input = el("input", { type, checked });
  input.onchange = () => change(input.checked);
  return el("label", { className: "toggle" }, input, label);
}

export function note(text: string, tone = ""): HTMLElement {
  return el("p", { className: `note ${tone}` }, text);
}

export function hint(text: string): HTMLElement {
  return el("p", { className: "hint" }, text);
}

export const sensorColors = ["#4da3ff", "#ff9d45", "#52d68a", "#ff6f91", "#c08cff", "#ffe066", "#5fe0e0"];

export function swatch(index: number): HTMLElement {
  const dot = el("span", { className: "swatch" });
  dot.style.background = sensorColors[index % sensorColors.length];
  return dot;
}
