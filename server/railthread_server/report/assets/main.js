// Starts the page.

import { suggestedCorridors } from "report/corridors.js";
import { setUpDetails } from "report/details.js";
import { PRINT_EVENTS } from "report/dom.js";
import { setUpGraph } from "report/graph.js";
import { setUpNetwork } from "report/network.js";
import { setUpPickers } from "report/pickers.js";
import { possessions, stranded } from "report/plan.js";
import { pickCorridor } from "report/selection.js";
import { showSpots } from "report/spots.js";
import { showSummary } from "report/summary.js";
import { showTrains, showUnscheduled } from "report/train_tables.js";

const optional = { possessions, stranded };
for (const key of document.querySelectorAll("#network-section [data-key]"))
  key.hidden = !optional[key.dataset.key].length;

// These listeners come first, so that charts and tables find the class set when they redraw.
for (const event of PRINT_EVENTS)
  addEventListener(event, () =>
    document.body.classList.toggle("printing", event === "beforeprint"),
  );

showSummary();
showTrains();
showUnscheduled();
showSpots();

const corridors = suggestedCorridors();
setUpPickers(corridors);
setUpGraph();
setUpDetails();
setUpNetwork();
pickCorridor(corridors[0] ?? []);

document.body.ariaBusy = false;
