// What every page runs.
import "./actions.js";
import "./chart.js";
import "./forms.js";
import "./inbox.js";
import "./keyboard.js";
import "./overlays.js";
import "./socket.js";
import "./time.js";
