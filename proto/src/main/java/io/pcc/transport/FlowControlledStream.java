package io.pcc.transport;

import io.grpc.Context;
import io.grpc.stub.ServerCallStreamObserver;
import io.grpc.stub.StreamObserver;
import java.time.Duration;
import java.util.concurrent.locks.LockSupport;
import java.util.concurrent.locks.ReentrantLock;

/**
 * Sends a call's replies no faster than the client reads them. Create it on the thread that
 * received the call.
 */
public final class FlowControlledStream<T> {
  private final ServerCallStreamObserver<T> out;
  private final Context call = Context.current();
  private final ReentrantLock sendLock = new ReentrantLock();

  public FlowControlledStream(StreamObserver<T> out) {
    this.out = (ServerCallStreamObserver<T>) out;
    // Without a handler, sending after the client has disconnected would throw.
    this.out.setOnCancelHandler(() -> {});
  }

  public boolean isCancelled() {
    return call.isCancelled();
  }

  public void send(T reply) {
    sendLock.lock();
    try {
      while (!out.isReady() && !isCancelled()) {
        LockSupport.parkNanos(Duration.ofMillis(1).toNanos());
      }
      out.onNext(reply);
    } finally {
      sendLock.unlock();
    }
  }
}
