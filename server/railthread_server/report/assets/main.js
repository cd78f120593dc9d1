// Starts the page.

import { suggestedCorridors } from "report/corridors.js";
import { setUpDetails } from "report/details.js";
import { setUpGraph } from "report/graph.js";
import { setUpNetwork } from "report/network.js";
import { setUpPickers } from "report/pickers.js";
import { changed, possessions, stranded } from "report/plan.js";
import { pickCorridor } from "report/selection.js";
import { showSummary } from "report/summary.js";
import { showTrains, showUnscheduled } from "report/train_tables.js";

const optional = { possessions, stranded, previous: changed };
for (const key of document.querySelectorAll("[data-needs]"))
  key.hidden = !optional[key.dataset.needs].length;

showSummary();
showTrains();
showUnscheduled();

const corridors = suggestedCorridors();
setUpPickers(corridors);
setUpGraph();
setUpDetails();
setUpNetwork();
pickCorridor(corridors[0] ?? []);

document.body.ariaBusy = false;
