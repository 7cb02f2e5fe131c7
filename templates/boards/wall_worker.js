// Stands between a wall and the server, since a browser's or a proxy's error page never tries again.
const RETRY_SECONDS = 3;
const WAITING_PAGE = `<!doctype html><html lang="en"><meta charset="utf-8">
<meta name="color-scheme" content="dark"><meta http-equiv="refresh" content="${RETRY_SECONDS}">
<title>Not answering · Deskwatch</title>
<h1>Deskwatch is not answering</h1><p>This wall comes back by itself as soon as it does.</p>`;

async function answerTo(request) {
  const response = await fetch(request).catch(() => null);
  return response?.status < 500 ? response : null;
}

async function page(request) {
  return (await answerTo(request)) ?? new Response(WAITING_PAGE, { headers: { "Content-Type": "text/html" } });
}

// The server may go away between a page and its scripts.
async function asset(request) {
  for (;;) {
    const response = await answerTo(request);
    if (response) return response;
    await new Promise((resolve) => setTimeout(resolve, RETRY_SECONDS * 1000));
  }
}

addEventListener("install", () => skipWaiting());
addEventListener("fetch", (event) => {
  if (event.request.mode === "navigate") event.respondWith(page(event.request));
  else if (["script", "style"].includes(event.request.destination)) event.respondWith(asset(event.request));
});
