package io.pcc.mount;

import io.grpc.stub.StreamObserver;
import io.pcc.cache.control.FileState;
import io.pcc.cache.control.Observer;
import io.pcc.fuse.sys.BytePath;
import io.pcc.proto.control.ApplyEvent;
import io.pcc.transport.FlowControlledStream;
import java.util.function.Consumer;
import java.util.function.Function;

/** Sends a command's progress and outcomes to its caller. */
public record EventStream<T>(FlowControlledStream<T> out, Function<ApplyEvent, T> wrap)
    implements Observer {
  static EventStream<ApplyEvent> of(StreamObserver<ApplyEvent> events) {
    return new EventStream<>(new FlowControlledStream<>(events), event -> event);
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
    send(event -> event.setState(ControlCodec.of(state)));
  }

  @Override
  public void failed(BytePath path, String cause) {
    send(event -> event.getFailureBuilder().setPath(ControlCodec.of(path)).setCause(cause));
  }

  @Override
  public boolean isCancelled() {
    return out.isCancelled();
  }

  private void send(Consumer<ApplyEvent.Builder> fill) {
    ApplyEvent.Builder event = ApplyEvent.newBuilder();
    fill.accept(event);
    out.send(wrap.apply(event.build()));
  }
}
