// Suggestions as one types, for the search box and the pickers. Both work without them.

const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
const PAUSE_MS = 150;

// The ARIA combobox pattern: the focus stays in the box, and the arrow keys move through the list.
function suggest(input, choose) {
  const list = make("ul", { id: `${input.id}-list`, className: "suggestions", role: "listbox", hidden: true });
  const status = make("span", { className: "visually-hidden", role: "status" });
  list.ariaLabel = "Matches";
  input.after(list, status);
  Object.assign(input, { role: "combobox", ariaAutoComplete: "list", ariaExpanded: "false" });
  input.setAttribute("aria-controls", list.id);
  let active, timer, asking;

  function mark(option) {
    if (active) active.ariaSelected = "false";
    active = option;
    if (!option) return input.removeAttribute("aria-activedescendant");
    option.ariaSelected = "true";
    option.scrollIntoView({ block: "nearest" });
    input.setAttribute("aria-activedescendant", option.id);
  }
  function show(open) {
    list.hidden = !open;
    input.ariaExpanded = String(open);
    mark(null);
  }
  function stop() {
    clearTimeout(timer);
    asking?.abort();
    show(false);
  }
  async function ask() {
    const address = new URL(input.dataset.suggest, location);
    address.searchParams.set("q", input.value.slice(0, 200));
    asking = new AbortController();
    const html = await fetch(address, { signal: asking.signal, redirect: "error" })
      .then((reply) => (reply.ok ? reply.text() : null))
      .catch(() => null);
    if (html === null) return; // Sending the form still searches.
    list.innerHTML = html;
    const count = list.children.length;
    if (!count) list.append(make("li", { role: "option", ariaDisabled: "true", textContent: "Nothing matches" }));
    [...list.children].forEach((option, place) => (option.id = `${list.id}-${place}`));
    status.textContent = `${count} ${count === 1 ? "match" : "matches"}`;
    show(true);
  }
  function take(option) {
    if (!option?.dataset.value) return;
    stop();
    status.textContent = `${option.firstElementChild.textContent} chosen`;
    choose(option.dataset.value, option.firstElementChild.textContent);
  }

  input.addEventListener("input", () => {
    clearTimeout(timer);
    asking?.abort();
    mark(null);
    if (input.value.trim()) timer = setTimeout(ask, PAUSE_MS);
    else show(false);
  });
  input.addEventListener("keydown", (event) => {
    const options = list.hidden ? [] : [...list.querySelectorAll("[data-value]")];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && options.length) mark(options.at(active ? (options.indexOf(active) + step) % options.length : Math.min(step, 0)));
    else if (step && input.value.trim()) ask();
    else if (event.key === "Enter" && active) take(active);
    else if (event.key === "Escape" && !list.hidden) stop();
    else return;
    event.preventDefault();
  });
  input.addEventListener("blur", stop);
  list.addEventListener("mousedown", (event) => event.preventDefault());
  list.addEventListener("click", (event) => take(event.target.closest("li")));
}

function pick(picker, input) {
  const picked = picker.querySelector(".picked");
  const many = "many" in picker.dataset;
  suggest(input, (value, text) => {
    for (const box of picked.querySelectorAll("input")) if (!many || box.value === value) box.parentElement.remove();
    const label = picked.appendChild(make("label"));
    label.append(make("input", { type: "checkbox", name: picker.dataset.name, value, checked: true }), ` ${text}`);
    picked.scrollTop = picked.scrollHeight;
    input.value = "";
  });
  // A box of one line would run a spreadsheet's column together.
  input.addEventListener("paste", (event) => {
    const lines = event.clipboardData.getData("text").trim().split(/\s*[\r\n\t]\s*/);
    if (!many || lines.length < 2) return;
    event.preventDefault();
    input.setRangeText(lines.join(", "), input.selectionStart, input.selectionEnd, "end");
  });
}

// For a list that is already on the page, such as a company's sites or a file's columns.
function findBox(before, show) {
  const input = make("input", { type: "search", placeholder: "Type to find one", ariaLabel: "Find in this list" });
  input.className = "mb-2";
  before.before(input);
  input.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
  input.addEventListener("input", () => {
    const words = input.value.toLowerCase().split(/\s+/);
    show((row) => words.every((word) => row.textContent.toLowerCase().includes(word)));
  });
}

function narrowBoxes(field) {
  const rows = [...field.querySelectorAll("label")];
  if (rows.length <= 12) return;
  findBox(field.lastElementChild, (fits) => rows.forEach((row) => (row.hidden = !row.control.checked && !fits(row))));
}

// Safari shows an option that is only hidden.
function narrowOptions(select) {
  const options = [...select.options];
  findBox(select, (fits) => {
    const chosen = select.value;
    select.replaceChildren(...options.filter((option) => option.value === chosen || fits(option)));
    select.value = chosen;
  });
}

for (const input of document.querySelectorAll("[data-suggest]")) {
  const picker = input.closest(".picker");
  if (picker) pick(picker, input);
  else suggest(input, (address) => location.assign(address));
}
document.querySelectorAll(".field-checkboxselectmultiple").forEach(narrowBoxes);
for (const option of document.querySelectorAll(".field select > :nth-child(41)")) narrowOptions(option.parentElement);
