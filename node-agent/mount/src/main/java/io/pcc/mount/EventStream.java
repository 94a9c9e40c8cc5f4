package io.pcc.mount;

import com.google.protobuf.ByteString;
import io.grpc.Context;
import io.grpc.stub.ServerCallStreamObserver;
import io.grpc.stub.StreamObserver;
import io.pcc.cache.control.FileState;
import io.pcc.cache.control.Observer;
import io.pcc.cache.store.Attachment;
import io.pcc.fuse.sys.BytePath;
import io.pcc.proto.control.ApplyEvent;
import io.pcc.proto.control.AttachType;
import java.time.Duration;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Consumer;

/** Sends a command's progress and outcomes to its caller, no faster than the caller reads. */
final class EventStream implements Observer {
  private final ServerCallStreamObserver<ApplyEvent> events;
  private final Context call = Context.current();

  EventStream(StreamObserver<ApplyEvent> events) {
    this.events = (ServerCallStreamObserver<ApplyEvent>) events;
    // Without a handler, a send after the caller has gone would throw.
    this.events.setOnCancelHandler(() -> {});
  }

  static ByteString bytes(BytePath path) {
    return ByteString.copyFrom(path.bytes());
  }

  @Override
  public void progress(long doneBytes, long totalBytes, long doneFiles, long totalFiles) {
    send(
        event ->
            event
                .getProgressBuilder()
                .setDoneBytes(doneBytes)
                .setTotalBytes(totalBytes)
                .setDoneFiles(doneFiles)
                .setTotalFiles(totalFiles));
  }

  @Override
  public void done(FileState state) {
    AttachType type =
        state.attachment() == null
            ? AttachType.ATTACH_TYPE_NONE
            : state.attachment() == Attachment.READ_WRITE
                ? AttachType.ATTACH_TYPE_READ_WRITE
                : AttachType.ATTACH_TYPE_READ_ONLY;
    send(
        event ->
            event
                .getStateBuilder()
                .setPath(bytes(state.path()))
                .setId(state.id().toString())
                .setType(type)
                .setDirty(state.dirty())
                .setSize(state.size())
                .setCachedBytes(state.cachedBytes())
                .setPinned(state.pinned())
                .setOpens(state.opens())
                .setWaiting(state.waiting()));
  }

  @Override
  public void failed(BytePath path, String cause) {
    send(event -> event.getFailureBuilder().setPath(bytes(path)).setCause(cause));
  }

  @Override
  public boolean isCancelled() {
    return call.isCancelled();
  }

  private void send(Consumer<ApplyEvent.Builder> fill) {
    while (!events.isReady() && !isCancelled()) {
      LockSupport.parkNanos(Duration.ofMillis(1).toNanos());
    }
    ApplyEvent.Builder event = ApplyEvent.newBuilder();
    fill.accept(event);
    events.onNext(event.build());
  }
}
