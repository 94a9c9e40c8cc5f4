package io.pcc.e2e.benchmark.speed;

import io.pcc.e2e.rig.Rig;
import java.io.IOException;

/** A rig whose agents run as they do outside the tests, and which an interrupt closes too. */
final class MeasuringRig implements AutoCloseable {
  final Rig rig = new Rig(true);
  private boolean closed;

  MeasuringRig() throws IOException {
    rig.measure();
    Runtime.getRuntime().addShutdownHook(new Thread(this::close));
  }

  synchronized boolean isClosed() {
    return closed;
  }

  /** An error in an agent's log is shown, and costs no results. */
  @Override
  public synchronized void close() {
    if (closed) {
      return;
    }
    closed = true;
    try {
      rig.close();
    } catch (AssertionError e) {
      System.err.println("while cleaning up: " + e.getMessage());
    }
  }
}
