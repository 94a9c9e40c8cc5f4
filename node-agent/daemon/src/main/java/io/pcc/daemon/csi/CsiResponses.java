package io.pcc.daemon.csi;

import io.grpc.Status;
import io.grpc.StatusException;
import io.grpc.stub.StreamObserver;
import io.pcc.daemon.backend.VolumeException;
import io.pcc.fuse.sys.ErrnoException;

/** Responds to a call, and maps errors to the status codes of the CSI specification. */
final class CsiResponses {
  interface Work<T> {
    T call() throws StatusException, VolumeException, ErrnoException;
  }

  private CsiResponses() {}

  static <T> void send(StreamObserver<T> response, Work<T> work) {
    try {
      response.onNext(work.call());
      response.onCompleted();
    } catch (StatusException e) {
      response.onError(e);
    } catch (VolumeException e) {
      Status status =
          switch (e.reason()) {
            case UNKNOWN_BACKEND -> Status.NOT_FOUND;
            case NOT_ALLOWED -> Status.PERMISSION_DENIED;
            case NOT_READY -> Status.FAILED_PRECONDITION;
          };
      response.onError(status.withDescription(e.getMessage()).asException());
    } catch (ErrnoException e) {
      response.onError(Status.INTERNAL.withDescription(e.getMessage()).asException());
    }
  }

  static void require(boolean condition, String message) throws StatusException {
    if (!condition) {
      throw Status.INVALID_ARGUMENT.withDescription(message).asException();
    }
  }
}
