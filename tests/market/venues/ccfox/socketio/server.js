// A real Socket.IO 2 server with short heartbeats. It prints its port, and ends with its stdin.
const http = require("http").createServer();
const io = require("socket.io")(http, { pingInterval: 100, pingTimeout: 3000 });

io.on("connection", (socket) => {
  const topics = new Set();
  let heartbeats = 0;
  socket.on("auth", ({ header, body }) => {
    const code = header.type === 1001 && body.signature ? 0 : 1;
    socket.emit("auth", { header: { type: 1002 }, body: { code } });
  });
  socket.on("subscribe", ({ body }) => body.topics.forEach(({ topic }) => topics.add(topic)));
  socket.conn.on("packet", ({ type }) => {
    if (type !== "ping") return;
    heartbeats += 1;
    if (topics.has("future_snapshot_depth")) {
      socket.emit("future_snapshot_depth", { bids: [["1", String(heartbeats)]], asks: [] });
    }
    if (topics.has("notice")) socket.emit("notice", [{ title: "强平", data: heartbeats }]);
  });
});

http.listen(0, "127.0.0.1", () => console.log(http.address().port));
process.stdin.on("end", () => process.exit()).resume();
