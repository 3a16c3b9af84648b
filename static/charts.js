// Draws each figure that components/chart.html put on the page.

let loading;

function loadPlotly(src) {
  loading ??= new Promise((onload, onerror) => {
    document.head.append(Object.assign(document.createElement("script"), { src, onload, onerror }));
  });
  return loading;
}

function draw(holder) {
  const style = getComputedStyle(document.body);
  const accent = style.getPropertyValue("--accent").trim();
  const paint = (key, value) => (value === "accent" && (/color$/.test(key) || /^\d+$/.test(key)) ? accent : value);
  const { data, layout = {} } = JSON.parse(holder.querySelector("script").textContent, paint);
  const touch = matchMedia("(pointer: coarse), (max-width: 44rem)").matches;
  const axis = { gridcolor: "#e9edf1", zerolinecolor: "#b9c3cd", automargin: true, title: { standoff: 8 } };
  const template = {
    layout: {
      font: { family: style.fontFamily, size: 13, color: "#3f4b57" },
      colorway: [accent, "#7b8794", "#17693f", "#b3261e"],
      margin: { t: 30, r: 8, b: 30, l: 40 },
      legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", font: { size: touch ? 11 : 13 } },
      hovermode: "x unified",
      xaxis: { ...axis, showgrid: false },
      yaxis: { ...axis, separatethousands: true, exponentformat: "none" },
    },
  };
  const config = {
    responsive: true,
    displaylogo: false,
    showSendToCloud: false, // That button would upload the customer's readings to Plotly.
    displayModeBar: touch ? false : "hover",
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  };
  const plot = holder.appendChild(document.createElement("div"));
  // On a phone a drag must scroll the page.
  return Plotly.newPlot(plot, data, { template, height: touch ? 310 : 350, dragmode: touch ? false : "zoom", ...layout }, config);
}

// A chart that was folded away takes its width when it is shown.
document.addEventListener("toggle", ({ target }) => {
  if (target.open) for (const plot of target.querySelectorAll(".js-plotly-plot")) Plotly.Plots.resize(plot);
}, true);

export async function drawAll() {
  for (const holder of document.querySelectorAll(".chart:not([data-state])")) {
    if (holder.dataset.state) continue;
    holder.dataset.state = "drawing";
    await loadPlotly(holder.dataset.plotly);
    await draw(holder);
    holder.dataset.state = "drawn";
  }
}
