package io.pcc.cluster;

import com.google.protobuf.ByteString;
import io.grpc.Channel;
import io.grpc.Status;
import io.grpc.stub.ClientCallStreamObserver;
import io.grpc.stub.ClientResponseObserver;
import io.pcc.cache.lease.Cancellation;
import io.pcc.proto.peer.BlockReply;
import io.pcc.proto.peer.BlockRequest;
import io.pcc.proto.peer.PeerGrpc;
import io.pcc.transport.GrpcEndpoints;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import org.jspecify.annotations.Nullable;

/**
 * One ReadBlock call to a block's home. Waits while the home sends data or keepalives, and verifies
 * the reply.
 */
final class BlockCall implements ClientResponseObserver<BlockRequest, BlockReply> {
  private static final Duration POLL = Duration.ofMillis(50);

  /**
   * How long a read waits for a home.
   *
   * @param idle the limit with no message from the home
   * @param total the limit for the whole call, which is mostly the home's wait for the origin
   */
  record CallTimeouts(Duration idle, Duration total) {
    static final CallTimeouts DEFAULT =
        new CallTimeouts(Duration.ofSeconds(2), Duration.ofSeconds(10));
  }

  sealed interface Outcome {
    record Success() implements Outcome {}

    /** The home is up, but doesn't have that version of the file, or can't read it. */
    record Miss() implements Outcome {}

    record Busy() implements Outcome {}

    /** The home's roster doesn't list this node yet. */
    record UnknownCaller(String reason) implements Outcome {}

    /** The reply doesn't match the request. */
    record Invalid(String reason) implements Outcome {}

    record Failed(String reason) implements Outcome {}

    /** The reading program has stopped waiting. */
    record Cancelled() implements Outcome {}
  }

  private final BlockRequest request;
  private final CountDownLatch done = new CountDownLatch(1);

  /**
   * Counted in polls rather than elapsed time, so that a pause of this process isn't blamed on the
   * home.
   */
  private final AtomicInteger idlePolls = new AtomicInteger();

  private @Nullable ClientCallStreamObserver<BlockRequest> stream;

  // Written by the network thread before it completes the call.
  private ByteString data = ByteString.EMPTY;
  private BlockReply trailer = BlockReply.getDefaultInstance();
  private boolean tooLong;
  private @Nullable Throwable failure;

  BlockCall(BlockRequest request) {
    this.request = request;
  }

  /**
   * Only the calling thread writes to {@code into}, whose content is undefined unless the call
   * succeeds.
   */
  Outcome execute(Channel channel, CallTimeouts timeouts, MemorySegment into)
      throws InterruptedException {
    PeerGrpc.newStub(channel).withDeadlineAfter(timeouts.total).readBlock(request, this);
    try {
      while (!done.await(POLL.toNanos(), TimeUnit.NANOSECONDS)) {
        if (Cancellation.isCancelled()) {
          return new Outcome.Cancelled();
        }
        if (idlePolls.incrementAndGet() > timeouts.idle.dividedBy(POLL)) {
          return new Outcome.Failed("it doesn't answer");
        }
      }
      if (tooLong) {
        return invalid("is too long");
      }
      return failure == null ? unpack(into) : outcomeOf(failure);
    } finally {
      if (done.getCount() > 0) {
        cancel("the caller has stopped waiting");
      }
    }
  }

  @Override
  public void beforeStart(ClientCallStreamObserver<BlockRequest> started) {
    stream = started;
  }

  @Override
  public void onNext(BlockReply reply) {
    idlePolls.set(0);
    if (reply.getData().size() > request.getLength() - data.size()) {
      tooLong = true;
      cancel("the answer is too long");
    } else if (reply.hasData()) {
      data = data.concat(reply.getData());
    } else if (reply.hasSeal() || reply.hasErrno()) {
      trailer = reply;
    }
  }

  @Override
  public void onError(Throwable cause) {
    failure = cause;
    done.countDown();
  }

  @Override
  public void onCompleted() {
    done.countDown();
  }

  private void cancel(String reason) {
    if (stream != null) {
      stream.cancel(reason, null);
    }
  }

  private Outcome unpack(MemorySegment into) {
    if (trailer.hasErrno()) {
      return new Outcome.Miss();
    }
    if (!trailer.hasSeal() || data.size() != request.getLength()) {
      return invalid("is incomplete");
    }
    data.copyTo(into.asByteBuffer());
    BlockReply.Seal expected = BlockCodec.trailer(request.getVersion(), into);
    if (!trailer.getSeal().getVersion().equals(expected.getVersion())) {
      return invalid("is of another version");
    }
    return trailer.getSeal().getCrc32C() == expected.getCrc32C()
        ? new Outcome.Success()
        : invalid("doesn't match its checksum");
  }

  private Outcome invalid(String problem) {
    return new Outcome.Invalid(
        "its data for /"
            + BlockCodec.pathOf(request)
            + " at "
            + request.getOffset()
            + " "
            + problem);
  }

  private static Outcome outcomeOf(Throwable failure) {
    return switch (Status.fromThrowable(failure).getCode()) {
      case RESOURCE_EXHAUSTED -> new Outcome.Busy();
      case FAILED_PRECONDITION -> new Outcome.UnknownCaller(GrpcEndpoints.explain(failure));
      case DEADLINE_EXCEEDED -> new Outcome.Failed("it is too slow");
      default -> new Outcome.Failed(GrpcEndpoints.explain(failure));
    };
  }
}
