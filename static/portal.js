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

// Plotly is large, so only a page with a chart fetches it.
function drawCharts() {
  if (document.querySelector(".chart")) import("./charts.js").then((charts) => charts.drawAll());
}
drawCharts();
document.addEventListener("htmx:afterSettle", drawCharts);
