// The socket to the server. It reconnects by itself, and asks for each frame once the last is drawn.

const RETRY_MS = 1000;
const LEAST_GAP_MS = 40;

export function connect(onFrame, onLost) {
  let socket;
  let waiting = null;
  let sentAt = -LEAST_GAP_MS;
  let sent = 0;

  function open() {
    socket = new WebSocket(`ws://${location.host}/socket`);
    sent = 0;
    let isFirst = true;
    socket.onmessage = (event) => {
      const frame = JSON.parse(event.data);
      const wasFirst = isFirst;
      isFirst = false;
      requestAnimationFrame(() => {
        if (event.target.readyState !== WebSocket.OPEN) return;
        socket.send("drawn");
        onFrame(frame, wasFirst);
      });
    };
    socket.onclose = () => {
      onLost();
      setTimeout(open, RETRY_MS);
    };
  }

  function send(message) {
    if (socket.readyState !== WebSocket.OPEN) return;
    socket.send(JSON.stringify(message));
    sent++;
  }

  function flush() {
    if (waiting) send(waiting.message);
    waiting = null;
    sentAt = performance.now();
  }

  open();
  return {
    // Whatever a drag still has waiting goes first, so that the order is kept.
    send(message) {
      flush();
      send(message);
    },
    // For drags and sliders, where only the latest value from each `input` matters.
    sendLatest(input, message) {
      if (waiting && waiting.input !== input) flush();
      if (!waiting) setTimeout(flush, Math.max(0, sentAt + LEAST_GAP_MS - performance.now()));
      waiting = { input, message };
    },
    // Whether the server, which has heard so many messages, has heard them all.
    isHeard: (count = 0) => !waiting && count === sent,
  };
}
