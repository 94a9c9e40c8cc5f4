package io.pcc.daemon.csi;

import io.grpc.Status;
import io.grpc.StatusException;
import io.grpc.stub.StreamObserver;
import io.pcc.daemon.backend.Refusal;
import io.pcc.fuse.sys.ErrnoException;

/** Responds to a call, and maps errors to the status codes of the CSI specification. */
final class Answers {
  interface Work<T> {
    T call() throws StatusException, Refusal, ErrnoException;
  }

  private Answers() {}

  static <T> void give(StreamObserver<T> answer, Work<T> work) {
    try {
      answer.onNext(work.call());
      answer.onCompleted();
    } catch (StatusException e) {
      answer.onError(e);
    } catch (Refusal e) {
      Status status =
          switch (e.why()) {
            case UNKNOWN_BACKEND -> Status.NOT_FOUND;
            case NOT_ALLOWED -> Status.PERMISSION_DENIED;
            case NOT_READY -> Status.FAILED_PRECONDITION;
          };
      answer.onError(status.withDescription(e.getMessage()).asException());
    } catch (ErrnoException e) {
      answer.onError(Status.INTERNAL.withDescription(e.getMessage()).asException());
    }
  }

  static void require(boolean holds, String otherwise) throws StatusException {
    if (!holds) {
      throw Status.INVALID_ARGUMENT.withDescription(otherwise).asException();
    }
  }
}
