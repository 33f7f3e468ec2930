// Reads what packing.py wrote.

const ESCAPE = 255;

async function unpack(block) {
  const text = atob(block.textContent);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).arrayBuffer();
}

async function unpackText(block) {
  return new TextDecoder().decode(await unpack(block));
}

async function unpackColumns(block) {
  const view = new DataView(await unpack(block));
  const columns = [];
  for (let at = 0; at < view.byteLength; ) {
    const column = new Int32Array(view.getUint32(at, true));
    const first = at + 8;
    let large = first + column.length;
    at = large + 4 * view.getUint32(at + 4, true);
    for (let i = 0, total = 0; i < column.length; i++) {
      let folded = view.getUint8(first + i);
      if (folded === ESCAPE) {
        folded = view.getUint32(large, true);
        large += 4;
      }
      column[i] = total += (folded >>> 1) ^ -(folded & 1);
    }
    columns.push(column);
  }
  return columns;
}
