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
import io.pcc.cluster.client.LeaseRequest;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.proto.peer.ForwardReply;
import io.pcc.proto.peer.ForwardRequest;
import io.pcc.proto.peer.PeerGrpc;
import io.pcc.protocol.Key;
import io.pcc.transport.FieldCodec;
import io.pcc.transport.GrpcEndpoints;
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

  private final ClusterConfig config;
  private final PeerChannels channels;
  private final Key file;
  private final LeaseRequest.Referred referral;
  private final Runnable forgetReferral;

  /** {@code forgetReferral} makes the next request for the file go to the coordinator. */
  RemoteOwner(
      ClusterConfig config,
      PeerChannels channels,
      Key file,
      LeaseRequest.Referred referral,
      Runnable forgetReferral) {
    this.config = config;
    this.channels = channels;
    this.file = file;
    this.referral = referral;
    this.forgetReferral = forgetReferral;
  }

  @Override
  public Status status(Credentials credentials) throws ErrnoException {
    ForwardReply reply = call(credentials, true, request -> request.getGetStatusBuilder());
    if (!reply.hasStatus()
        || (reply.getStatus().getMode() & S_IFMT) != S_IFREG
        || reply.getStatus().getSize() < 0) {
      throw malformed();
    }
    return PeerCodec.decode(reply.getStatus());
  }

  @Override
  public int read(
      Credentials credentials, long offset, MemorySegment into, @Nullable Hash knownHash)
      throws ErrnoException {
    ForwardReply reply =
        call(
            credentials,
            true,
            request -> {
              request.getReadBuilder().setOffset(offset).setLength((int) into.byteSize());
              if (knownHash != null) {
                request
                    .getReadBuilder()
                    .setUnless(FieldCodec.encode(new Key(knownHash.high(), knownHash.low())));
              }
            });
    if (reply.hasUnchanged() && knownHash != null) {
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
      Credentials credentials,
      long offset,
      MemorySegment data,
      boolean append,
      @Nullable Ticket ticket)
      throws ErrnoException {
    long count =
        call(
                credentials,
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
  public OptionalInt appended(Credentials credentials, Ticket ticket, Duration age)
      throws ErrnoException {
    ForwardReply reply =
        call(
            credentials,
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
  public void truncate(Credentials credentials, long size) throws ErrnoException {
    call(credentials, true, request -> request.getTruncateBuilder().setSize(size));
  }

  @Override
  public void allocate(Credentials credentials, int mode, long offset, long length)
      throws ErrnoException {
    call(
        credentials,
        true,
        request -> request.getAllocateBuilder().setMode(mode).setOffset(offset).setLength(length));
  }

  @Override
  public void sync(Credentials credentials, boolean flushOnly) throws ErrnoException {
    call(credentials, false, request -> request.getSyncBuilder().setFlushOnly(flushOnly));
  }

  @Override
  public long beginChange(Credentials credentials, boolean restore) throws ErrnoException {
    return call(
            credentials, !restore, request -> request.getBeginChangeBuilder().setRestore(restore))
        .getNumber();
  }

  @Override
  public void endChange(Credentials credentials, long change, Outcome outcome)
      throws ErrnoException {
    call(
        credentials,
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
  private ForwardReply call(
      Credentials credentials, boolean hasDeadline, Consumer<ForwardRequest.Builder> populate)
      throws ErrnoException {
    if (!hasDeadline) {
      confirm(credentials); // a connection that is never established would hang the call
    }
    ForwardRequest.Builder request =
        ForwardRequest.newBuilder()
            .setNode(config.node())
            .setFile(FieldCodec.encode(file))
            .setUser(PeerCodec.encode(credentials));
    populate.accept(request);
    ForwardReply reply = send(request.build(), hasDeadline);
    if (reply.hasMoved()) {
      forgetReferral.run();
      throw new Moved("node " + referral.owner() + " no longer serves it");
    }
    if (reply.hasErrno()) {
      throw reply.getErrno() > 0 && reply.getErrno() <= MAX_ERRNO
          ? new ErrnoException(reply.getErrno())
          : malformed();
    }
    return reply;
  }

  private ForwardReply send(ForwardRequest request, boolean hasDeadline) throws ErrnoException {
    ManagedChannel channel;
    try {
      channel = channels.channelTo(referral.owner(), referral.address());
    } catch (IOException e) {
      forgetReferral.run();
      throw new Moved(errorMessage(String.valueOf(e.getMessage())));
    }
    PeerGrpc.PeerFutureStub stub = PeerGrpc.newFutureStub(channel);
    Future<ForwardReply> future =
        (hasDeadline ? stub.withDeadlineAfter(config.timeout()) : stub).forward(request);
    try {
      ForwardReply reply = Futures.await(future);
      if (reply == null) {
        future.cancel(true);
        throw new ErrnoException(EINTR);
      }
      return reply;
    } catch (ExecutionException e) {
      forgetReferral.run();
      channels.drop(referral.owner(), channel);
      io.grpc.Status status = io.grpc.Status.fromThrowable(e);
      String reason = errorMessage(GrpcEndpoints.explain(e));
      if (!isConnectionLost(status)) {
        throw new ErrnoException(EIO, reason);
      }
      throw request.getWrite().getAppend() && !(status.getCause() instanceof ConnectException)
          ? new NoReply(reason)
          : new Moved(reason);
    }
  }

  /** gRPC reports a write to a connection that has just closed as an unknown error. */
  private static boolean isConnectionLost(io.grpc.Status status) {
    return status.getCode() == io.grpc.Status.Code.UNAVAILABLE
        || status.getCause() instanceof IOException;
  }

  private ErrnoException malformed() {
    return new ErrnoException(EIO, errorMessage("its answer makes no sense"));
  }

  private String errorMessage(String problem) {
    return "its owner, node " + referral.owner() + " at " + referral.address() + ": " + problem;
  }
}
