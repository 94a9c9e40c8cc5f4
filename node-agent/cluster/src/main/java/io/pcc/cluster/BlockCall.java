package io.pcc.cluster;

import com.google.protobuf.ByteString;
import io.grpc.Channel;
import io.grpc.Status;
import io.grpc.stub.ClientCallStreamObserver;
import io.grpc.stub.ClientResponseObserver;
import io.pcc.cache.lease.Waits;
import io.pcc.proto.peer.BlockReply;
import io.pcc.proto.peer.BlockRequest;
import io.pcc.proto.peer.PeerGrpc;
import io.pcc.transport.Endpoints;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import org.jspecify.annotations.Nullable;

/** One ReadBlock call to a block's home. Waits while the home sends data or keepalives, and verifies the reply. */
final class BlockCall implements ClientResponseObserver<BlockRequest, BlockReply> {
  private static final Duration POLL = Duration.ofMillis(50);

  /**
   * How long a read waits for a home.
   *
   * @param silence the limit with no message from the home
   * @param inAll the limit for the whole call, which is mostly the home's wait for the origin
   */
  record Patience(Duration silence, Duration inAll) {
    static final Patience USUAL = new Patience(Duration.ofSeconds(2), Duration.ofSeconds(10));
  }

  sealed interface Outcome {
    record Filled() implements Outcome {}

    /** The home is up, but doesn't have that version of the file, or can't read it. */
    record Missed() implements Outcome {}

    record Busy() implements Outcome {}

    /** The home's roster doesn't list this node yet. */
    record Unknown(String why) implements Outcome {}

    /** The reply doesn't match the request. */
    record Wrong(String why) implements Outcome {}

    record Failed(String why) implements Outcome {}

    /** The reading program has stopped waiting. */
    record Abandoned() implements Outcome {}
  }

  private final BlockRequest request;
  private final CountDownLatch ended = new CountDownLatch(1);

  /** Counted in polls rather than elapsed time, so that a pause of this process isn't blamed on the home. */
  private final AtomicInteger silentPolls = new AtomicInteger();

  private @Nullable ClientCallStreamObserver<BlockRequest> stream;

  // Written by the network thread before it completes the call.
  private ByteString data = ByteString.EMPTY;
  private BlockReply last = BlockReply.getDefaultInstance();
  private boolean overlong;
  private @Nullable Throwable failure;

  BlockCall(BlockRequest request) {
    this.request = request;
  }

  /** Only the calling thread writes to {@code into}, whose content is undefined unless the call succeeds. */
  Outcome make(Channel channel, Patience patience, MemorySegment into) throws InterruptedException {
    PeerGrpc.newStub(channel).withDeadlineAfter(patience.inAll).readBlock(request, this);
    try {
      while (!ended.await(POLL.toNanos(), TimeUnit.NANOSECONDS)) {
        if (Waits.shouldGiveUp()) {
          return new Outcome.Abandoned();
        }
        if (silentPolls.incrementAndGet() > patience.silence.dividedBy(POLL)) {
          return new Outcome.Failed("it doesn't answer");
        }
      }
      if (overlong) {
        return wrong("is too long");
      }
      return failure == null ? unpack(into) : outcomeOf(failure);
    } finally {
      if (ended.getCount() > 0) {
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
    silentPolls.set(0);
    if (reply.getData().size() > request.getLength() - data.size()) {
      overlong = true;
      cancel("the answer is too long");
    } else if (reply.hasData()) {
      data = data.concat(reply.getData());
    } else if (reply.hasSeal() || reply.hasErrno()) {
      last = reply;
    }
  }

  @Override
  public void onError(Throwable cause) {
    failure = cause;
    ended.countDown();
  }

  @Override
  public void onCompleted() {
    ended.countDown();
  }

  private void cancel(String why) {
    if (stream != null) {
      stream.cancel(why, null);
    }
  }

  private Outcome unpack(MemorySegment into) {
    if (last.hasErrno()) {
      return new Outcome.Missed();
    }
    if (!last.hasSeal() || data.size() != request.getLength()) {
      return wrong("is incomplete");
    }
    data.copyTo(into.asByteBuffer());
    BlockReply.Seal due = BlockCodec.seal(request.getVersion(), into);
    if (!last.getSeal().getVersion().equals(due.getVersion())) {
      return wrong("is of another version");
    }
    return last.getSeal().getCrc32C() == due.getCrc32C()
        ? new Outcome.Filled()
        : wrong("doesn't match its checksum");
  }

  private Outcome wrong(String how) {
    return new Outcome.Wrong(
        "its data for /" + BlockCodec.pathOf(request) + " at " + request.getOffset() + " " + how);
  }

  private static Outcome outcomeOf(Throwable failure) {
    return switch (Status.fromThrowable(failure).getCode()) {
      case RESOURCE_EXHAUSTED -> new Outcome.Busy();
      case FAILED_PRECONDITION -> new Outcome.Unknown(Endpoints.explain(failure));
      case DEADLINE_EXCEEDED -> new Outcome.Failed("it is too slow");
      default -> new Outcome.Failed(Endpoints.explain(failure));
    };
  }
}
