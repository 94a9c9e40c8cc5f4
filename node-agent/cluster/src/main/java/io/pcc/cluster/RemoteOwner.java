package io.pcc.cluster;

import static io.pcc.fuse.sys.Errno.EINTR;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Posix.S_IFMT;
import static io.pcc.fuse.sys.Posix.S_IFREG;

import com.google.protobuf.ByteString;
import io.grpc.ManagedChannel;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Hash;
import io.pcc.cluster.client.Ask;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.proto.peer.ForwardReply;
import io.pcc.proto.peer.ForwardRequest;
import io.pcc.proto.peer.PeerGrpc;
import io.pcc.protocol.Key;
import io.pcc.transport.Endpoints;
import io.pcc.transport.Fields;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.net.ConnectException;
import java.time.Duration;
import java.util.OptionalInt;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Forwards the calls on one file to its owner. */
final class RemoteOwner implements Owner {
  private static final int MAX_ERRNO = 511;

  private final Joining joining;
  private final PeerChannels channels;
  private final Key file;
  private final Ask.Referred referral;
  private final Runnable forget;

  /** {@code forgetReferral} makes the next request for the file go to the coordinator. */
  RemoteOwner(
      Joining joining, PeerChannels channels, Key file, Ask.Referred referral, Runnable forget) {
    this.joining = joining;
    this.channels = channels;
    this.file = file;
    this.referral = referral;
    this.forget = forget;
  }

  @Override
  public Status status(Credentials who) throws ErrnoException {
    ForwardReply reply = call(who, true, request -> request.getGetStatusBuilder());
    if (!reply.hasStatus()
        || (reply.getStatus().getMode() & S_IFMT) != S_IFREG
        || reply.getStatus().getSize() < 0) {
      throw malformed();
    }
    return PeerCodec.decode(reply.getStatus());
  }

  @Override
  public int read(Credentials who, long offset, MemorySegment into, @Nullable Hash unless)
      throws ErrnoException {
    ForwardReply reply =
        call(
            who,
            true,
            request -> {
              request.getReadBuilder().setOffset(offset).setLength((int) into.byteSize());
              if (unless != null) {
                request
                    .getReadBuilder()
                    .setUnless(Fields.encode(new Key(unless.high(), unless.low())));
              }
            });
    if (reply.hasUnchanged() && unless != null) {
      return UNCHANGED;
    }
    if (!reply.hasData() || reply.getData().size() > into.byteSize()) {
      throw malformed();
    }
    reply.getData().copyTo(into.asByteBuffer());
    return reply.getData().size();
  }

  @Override
  public int write(
      Credentials who, long offset, MemorySegment data, boolean append, @Nullable Ticket ticket)
      throws ErrnoException {
    long count =
        call(
                who,
                true,
                request -> {
                  request
                      .getWriteBuilder()
                      .setOffset(offset)
                      .setData(ByteString.copyFrom(data.asByteBuffer()))
                      .setAppend(append);
                  if (ticket != null) {
                    request.getWriteBuilder().setTicket(PeerCodec.encode(ticket));
                  }
                })
            .getNumber();
    if (count < 0 || count > data.byteSize()) {
      throw malformed();
    }
    return (int) count;
  }

  @Override
  public OptionalInt appended(Credentials who, Ticket ticket, Duration age) throws ErrnoException {
    ForwardReply reply =
        call(
            who,
            true,
            request ->
                request
                    .getGetAppendedBuilder()
                    .setTicket(PeerCodec.encode(ticket))
                    .setAgeNanos(age.toNanos()));
    if (reply.getNumber() < 0 || reply.getNumber() > Blocks.SIZE) {
      throw malformed();
    }
    return reply.hasNumber() ? OptionalInt.of((int) reply.getNumber()) : OptionalInt.empty();
  }

  @Override
  public String node() {
    return referral.owner();
  }

  @Override
  public void truncate(Credentials who, long size) throws ErrnoException {
    call(who, true, request -> request.getTruncateBuilder().setSize(size));
  }

  @Override
  public void allocate(Credentials who, int mode, long offset, long length) throws ErrnoException {
    call(
        who,
        true,
        request -> request.getAllocateBuilder().setMode(mode).setOffset(offset).setLength(length));
  }

  @Override
  public void sync(Credentials who, boolean flushOnly) throws ErrnoException {
    call(who, false, request -> request.getSyncBuilder().setFlushOnly(flushOnly));
  }

  @Override
  public long beginChange(Credentials who, boolean restore) throws ErrnoException {
    return call(who, !restore, request -> request.getBeginChangeBuilder().setRestore(restore))
        .getNumber();
  }

  @Override
  public void endChange(Credentials who, long change, Outcome outcome) throws ErrnoException {
    call(
        who,
        true,
        request ->
            request
                .getEndChangeBuilder()
                .setChange(change)
                .setNewPath(ByteString.copyFrom(outcome.newPath().bytes()))
                .setDeleted(outcome.deleted())
                .setSetMtime(outcome.setMtime()));
  }

  /** A call without a deadline waits for as long as the connection lasts. */
  private ForwardReply call(Credentials who, boolean brief, Consumer<ForwardRequest.Builder> fill)
      throws ErrnoException {
    if (!brief) {
      confirm(who); // a connection that is never established would hang the call
    }
    ForwardRequest.Builder request =
        ForwardRequest.newBuilder()
            .setNode(joining.node())
            .setFile(Fields.encode(file))
            .setUser(PeerCodec.encode(who));
    fill.accept(request);
    ForwardReply reply = send(request.build(), brief);
    if (reply.hasMoved()) {
      forget.run();
      throw new Moved("node " + referral.owner() + " no longer serves it");
    }
    if (reply.hasErrno()) {
      throw reply.getErrno() > 0 && reply.getErrno() <= MAX_ERRNO
          ? new ErrnoException(reply.getErrno())
          : malformed();
    }
    return reply;
  }

  private ForwardReply send(ForwardRequest request, boolean brief) throws ErrnoException {
    ManagedChannel channel;
    try {
      channel = channels.to(referral.owner(), referral.address());
    } catch (IOException e) {
      forget.run();
      throw new Moved(about(String.valueOf(e.getMessage())));
    }
    PeerGrpc.PeerFutureStub stub = PeerGrpc.newFutureStub(channel);
    Future<ForwardReply> answer =
        (brief ? stub.withDeadlineAfter(joining.patience()) : stub).forward(request);
    try {
      ForwardReply reply = Futures.await(answer);
      if (reply == null) {
        answer.cancel(true);
        throw new ErrnoException(EINTR);
      }
      return reply;
    } catch (ExecutionException e) {
      forget.run();
      channels.drop(referral.owner(), channel);
      io.grpc.Status status = io.grpc.Status.fromThrowable(e);
      String why = about(Endpoints.explain(e));
      if (!isBroken(status)) {
        throw new ErrnoException(EIO, why);
      }
      throw request.getWrite().getAppend() && !(status.getCause() instanceof ConnectException)
          ? new Unanswered(why)
          : new Moved(why);
    }
  }

  /** gRPC reports a write to a connection that has just closed as an unknown error. */
  private static boolean isBroken(io.grpc.Status status) {
    return status.getCode() == io.grpc.Status.Code.UNAVAILABLE
        || status.getCause() instanceof IOException;
  }

  private ErrnoException malformed() {
    return new ErrnoException(EIO, about("its answer makes no sense"));
  }

  private String about(String trouble) {
    return "its owner, node " + referral.owner() + " at " + referral.address() + ": " + trouble;
  }
}
