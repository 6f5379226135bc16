// Connects buttons and keys to a page's actions, and lists the keys.
"use strict";

const KEY_NAMES = { ArrowDown: "↓", ArrowUp: "↑", ArrowLeft: "←", ArrowRight: "→", " ": "Space" };

/**
 * `actions` holds, by the name that buttons give in `data-action`: the function, and then any keys with their
 * description. Those in `oncePerPress` do not repeat, since a key held down must not decide what was never seen.
 */
function bindActions(actions, oncePerPress) {
  const bound = (pressed) => Object.keys(actions).find((each) => actions[each][1]?.includes(pressed));

  function onKey(event) {
    const { target, key } = event;
    if (event.altKey || document.querySelector("dialog[open]")) return;
    if (target.matches("input, select")) {
      if (key === "Escape" || (key === "Enter" && target.matches("input"))) target.blur();
      return;
    }
    if (key === " " && target.matches("button")) return;
    const capital = key.length > 1 ? key : key.toUpperCase();
    const shifted = `${event.shiftKey ? "Shift+" : ""}${capital}`;
    const plain = () => (event.shiftKey && bound(shifted)) || bound(key.length > 1 ? key : key.toLowerCase());
    const name = event.ctrlKey || event.metaKey ? bound(`Ctrl+${shifted}`) : plain();
    if (!name) return;
    event.preventDefault();
    if (!(event.repeat && oncePerPress.includes(name))) actions[name][0]();
  }

  async function onClick({ target, detail }) {
    const button = target.closest("button");
    if (!button) return;
    if (detail) button.blur(); // clicked with the mouse, so Space should go on with its own work
    actions[button.dataset.action]?.[0]();
    if (button.dataset.copies) {
      const code = byId(button.dataset.copies);
      getSelection().selectAllChildren(code);
      await navigator.clipboard.writeText(code.textContent);
      button.textContent = "Copied";
      setTimeout(() => (button.textContent = "Copy"), 1500);
    }
  }

  const keyName = (key) => (key.length > 1 ? key.replace(/Arrow\w+/, (arrow) => KEY_NAMES[arrow]) : key.toUpperCase());
  const keyCap = (key) => element("kbd", {}, KEY_NAMES[key] ?? keyName(key));
  for (const [, keys, text] of Object.values(actions).filter(([, keys]) => keys)) {
    byId("keys").append(element("div", {}, element("dt", {}, ...keys.map(keyCap)), element("dd", {}, text)));
  }
  addEventListener("keydown", onKey);
  addEventListener("click", onClick);
  addEventListener("change", ({ target }) => target.matches("select") && target.blur()); // or the arrows would stay there
}
