package io.pcc.e2e.benchmark.speed;

import io.pcc.e2e.rig.Rig;
import java.io.IOException;

/** A rig whose agents run with production JVM settings, and which also closes on an interrupt. */
final class MeasuringRig implements AutoCloseable {
  final Rig rig = new Rig(true);
  private boolean closed;

  MeasuringRig(int roundTripMillis) throws IOException {
    rig.useRoundTrip(roundTripMillis);
    rig.useOptimisingCompiler();
    Runtime.getRuntime().addShutdownHook(new Thread(this::close));
  }

  synchronized boolean isClosed() {
    return closed;
  }

  /** An error in an agent's log is printed, and doesn't discard the results. */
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
