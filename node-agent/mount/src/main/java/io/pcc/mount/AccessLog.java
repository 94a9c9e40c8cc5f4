package io.pcc.mount;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonGenerator;
import com.fasterxml.jackson.core.json.JsonWriteFeature;
import io.pcc.cache.activity.FileAccess;
import io.pcc.time.Clock;
import io.pcc.time.Scheduler;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;

/**
 * Writes one JSON line per closed file. A close never blocks on the log: if the queue is full,
 * lines are dropped and counted.
 */
public final class AccessLog {
  private static final System.Logger LOG = System.getLogger(AccessLog.class.getName());
  private static final int MAX_QUEUED = 16_384;
  private static final JsonFactory JSON =
      JsonFactory.builder().enable(JsonWriteFeature.ESCAPE_NON_ASCII).build();

  private record Line(String backend, FileAccess access) {}

  private final OutputStream out;
  private final BlockingQueue<Line> queue = new LinkedBlockingQueue<>(MAX_QUEUED);
  private final AtomicLong dropped = new AtomicLong();
  private final Scheduler writer = Clock.SYSTEM.newScheduler("access-log", 1);
  private boolean failing;

  public AccessLog(OutputStream out) {
    this.out = out;
    writer.every(Duration.ofMillis(100), this::write);
  }

  /** {@code backend} is empty for a mount that has no backend. */
  public Consumer<FileAccess> sinkFor(String backend) {
    return access -> {
      if (!queue.offer(new Line(backend, access))) {
        dropped.incrementAndGet();
      }
    };
  }

  /** Flushes the queued lines, unless that takes seconds. */
  public void close() {
    writer.execute(this::write);
    writer.stop();
  }

  private void write() {
    List<Line> lines = new ArrayList<>();
    queue.drainTo(lines);
    long lost = dropped.getAndSet(0);
    ByteArrayOutputStream text = new ByteArrayOutputStream();
    try {
      for (Line line : lines) {
        encode(line, text);
      }
      if (lost > 0) {
        text.writeBytes(("{\"dropped\":" + lost + "}\n").getBytes(UTF_8));
      }
      if (text.size() > 0) {
        text.writeTo(out);
        out.flush();
        failing = false;
      }
    } catch (IOException e) {
      dropped.addAndGet(lost + lines.size());
      if (!failing) {
        LOG.log(Level.WARNING, "cannot write the access log: " + e.getMessage());
      }
      failing = true;
    }
  }

  private static void encode(Line line, ByteArrayOutputStream text) throws IOException {
    FileAccess access = line.access;
    try (JsonGenerator json = JSON.createGenerator(text)) {
      json.writeStartObject();
      if (!line.backend.isEmpty()) {
        json.writeStringField("backend", line.backend);
        json.writeStringField("pod", access.job());
      }
      json.writeStringField("path", access.file().path().text());
      json.writeNumberField("size", access.file().size());
      json.writeNumberField("blocksHeld", access.file().blocksHeld());
      json.writeStringField("opened", access.opened().toString());
      json.writeStringField("closed", access.closed().toString());
      json.writeNumberField("uid", Integer.toUnsignedLong(access.file().uid()));
      json.writeStringField("outcome", access.outcome().label());
      json.writeBooleanField("passthrough", access.file().passthrough());
      json.writeNumberField("fetchedBytes", access.fetchedBytes());
      for (Map.Entry<String, Long> bytes :
          List.of(
              Map.entry("hitBytes", access.hitBytes()),
              Map.entry("missedBytes", access.missedBytes()),
              Map.entry("bypassedBytes", access.bypassedBytes()),
              Map.entry("writtenBytes", access.writtenBytes()),
              Map.entry("checksumErrors", access.checksumErrors()))) {
        json.writeObjectField(
            bytes.getKey(), access.file().passthrough() ? null : bytes.getValue());
      }

      json.writeEndObject();
    }
    text.write('\n');
  }
}
