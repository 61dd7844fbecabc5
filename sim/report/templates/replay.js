// Play a run's rounds on the map of run.html. run_replay.py describes the data.
// A user's text reaches the page only as textContent or through escaped().
(() => {
  const byId = id => document.getElementById(id);
  const data = JSON.parse(byId("replay-data").textContent);
  const map = byId("map"), slider = byId("round"), play = byId("play");

  // Plotly reads a label as HTML.
  const escaped = text => String(text).replace(/[&<>]/g, sign => `&#${sign.charCodeAt(0)};`);
  const rounded = value => value.toLocaleString("en-GB", { maximumSignificantDigits: 3 });
  const whole = value => value.toLocaleString("en-GB");

  const star = { symbol: "star", size: 15, line: { color: "#000", width: 1 } };
  const groups = [
    ["Offline", { symbol: "x", size: 7, color: "#666" }],
    ["Connected", { size: 7, color: "#0072b2", line: { color: "#fff", width: 0.5 } }],
    ["Selected, no update", { ...star, color: "#fff" }],
    ["Selected, delivered", { ...star, color: "#e69f00" }],
  ];
  if (data.rounds.some(round => round.selected.some(sale => sale.outcome === "rejected"))) {
    groups.push(["Selected, rejected", { ...star, color: "#882255" }]);
  }
  // The land is drawn on plain axes, since Plotly's geographic traces fetch from the network.
  const land = data.land.map(areas => ({
    ...areas, mode: "lines", fill: "toself", hoverinfo: "skip",
    line: { color: "white", width: 0.7, simplify: false },
  }));
  // These markers are invisible, and show a district's name under the pointer.
  const names = {
    x: data.districts.map(district => district[1]),
    y: data.districts.map(district => district[2]),
    text: data.districts.map(district => escaped(district[0])),
    mode: "markers", marker: { size: 2, opacity: 0 }, hoverinfo: "text", showlegend: false,
  };

  // Return a trace for each of the groups, with its vehicles in this round.
  function vehicleTraces(round) {
    const traces = groups.map(([name, marker]) => (
      { name, marker, x: [], y: [], text: [], mode: "markers", hoverinfo: "text" }));
    const sales = new Map(round.selected.map(sale => [sale.vehicle, sale]));
    for (const [vehicle, x, y, connected] of round.fleet) {
      const sale = sales.get(vehicle);
      const [offline, online, failed, delivered, rejected] = traces;
      let trace = connected ? online : offline;
      if (sale) trace = { delivered, rejected }[sale.outcome] ?? failed;
      const lines = sale
        ? [`in ${sale.district}`, `${data.market ? "sold " : ""}ζ = ${rounded(sale.zeta)}, ${whole(sale.records)} records`,
           data.market ? `${sale.outcome}, paid ${rounded(sale.paid)}` : sale.outcome]
        : [trace.name.toLowerCase()];
      trace.x.push(x);
      trace.y.push(y);
      trace.text.push([data.labels[vehicle], ...lines].map(escaped).join("<br>"));
    }
    // Plotly drops an empty trace from the legend, which would then jump from round to round.
    return traces.map(trace => trace.x.length ? trace : { ...trace, x: [null], y: [null] });
  }

  function fillTable(round) {
    const body = byId("sales");
    body.replaceChildren();
    for (const sale of round.selected) {
      const row = body.insertRow();
      const cells = [data.labels[sale.vehicle], sale.district, rounded(sale.zeta),
                     whole(sale.records), ...(data.market ? [rounded(sale.paid)] : []), sale.outcome];
      cells.forEach((text, column) => Object.assign(row.insertCell(), {
        textContent: text, className: column >= 2 && column < cells.length - 1 ? "number" : "" }));
    }
  }

  // Return the ranges of the x and y axes that show a view with a margin around it.
  function ranges([west, south, east, north]) {
    const margin = 0.04 * Math.max(east - west, north - south);
    return [[west - margin, east + margin], [south - margin, north + margin]];
  }

  const [across, up] = ranges(data.views[0][1]);
  const layout = {
    xaxis: { visible: false, range: across },
    yaxis: { visible: false, range: up, scaleanchor: "x" },
    margin: { l: 0, r: 0, t: 0, b: 0 },
    legend: { x: 0, y: 1, bgcolor: "rgba(255,255,255,0.8)", traceorder: "reversed" },
    hovermode: "closest", dragmode: "pan", uirevision: "kept",
  };
  const config = {
    responsive: true, displaylogo: false, displayModeBar: true,
    modeBarButtons: [["zoomIn2d", "zoomOut2d", "zoom2d", "pan2d"]],
  };

  // Draw the round that the slider points at.
  function show() {
    const round = data.rounds[slider.value - 1];
    byId("status").textContent = `Round ${slider.value} of ${data.rounds.length}: ` +
      `${whole(round.connected)} connected, ${whole(round.selected.length)} selected`;
    fillTable(round);
    Plotly.react(map, [...land, names, ...vehicleTraces(round)], layout, config);
  }

  let timer = null;
  function pause() {
    clearInterval(timer);
    timer = null;
    play.textContent = "Play";
  }
  play.onclick = () => {
    if (timer) return pause();
    if (slider.value === slider.max) slider.value = 1;
    show();
    play.textContent = "Pause";
    timer = setInterval(() => {
      slider.stepUp();
      show();
      if (slider.value === slider.max) pause();
    }, 600);
  };
  slider.oninput = () => { pause(); show(); };

  for (const [name, view] of data.views) {
    const button = Object.assign(document.createElement("button"), { textContent: name });
    button.onclick = () => {
      const [x, y] = ranges(view);
      Plotly.relayout(map, { "xaxis.range": x, "yaxis.range": y });
    };
    byId("views").append(button);
  }
  show();
})();
