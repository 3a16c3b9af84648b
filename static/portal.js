// Small comforts. Every form works without them.

document.querySelector(".error-summary")?.focus();

// The server makes a repeated request harmless; this spares the user its refusal.
document.addEventListener("submit", (event) => {
  const form = event.target;
  if (event.defaultPrevented || form.method !== "post") return;
  if (form.dataset.sending) return event.preventDefault();
  form.dataset.sending = "yes";
  setTimeout(() => delete form.dataset.sending, 3000);
});

// A tariff term explains itself where it stands, instead of leading to Help.
document.addEventListener("click", (event) => {
  const term = event.target.closest("a.term");
  if (!term) return;
  event.preventDefault();
  const made = (tag, properties) => Object.assign(document.createElement(tag), properties);
  const box = made("dialog", { className: "meaning", ariaLabel: term.textContent, onclose: () => box.remove() });
  box.append(
    made("strong", { textContent: term.textContent }),
    made("p", { textContent: term.title }),
    made("button", { className: "btn btn-secondary btn-wide", textContent: "Got it" }),
  );
  box.onclick = () => box.close();
  document.body.append(box);
  box.showModal();
});

// The style sheet shows these folds open on a wide screen. This tells a screen reader and the keyboard so.
const wide = matchMedia("(width > 44rem)");
const foldedOnPhones = document.querySelectorAll(".open-wide:not([open])");
function fitFolds() {
  for (const fold of foldedOnPhones) {
    fold.open = wide.matches;
    fold.firstElementChild.tabIndex = wide.matches ? -1 : 0;
  }
}
fitFolds();
wide.onchange = fitFolds;

// On a phone a section's pages scroll sideways.
document.querySelector(".pages .wrap")?.scrollTo(document.querySelector(".pages [aria-current]")?.offsetLeft - 60 || 0, 0);

// A link to something that is folded away opens its fold.
function unfold() {
  const fold = document.getElementById(location.hash.slice(1))?.closest("details");
  if (fold) fold.open = true;
}
if (location.hash) unfold();
addEventListener("hashchange", unfold);

// Search boxes, pickers and long lists.
if (document.querySelector("[data-suggest], .field-checkboxselectmultiple, select > :nth-child(41)")) import("./finding.js");

// Plotly is large, so only a page with a chart fetches it.
function drawCharts() {
  if (document.querySelector(".chart")) import("./charts.js").then((charts) => charts.drawAll());
}
drawCharts();
document.addEventListener("htmx:afterSettle", drawCharts);
