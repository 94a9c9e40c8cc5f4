package io.pcc.controller.admin;

import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.KubernetesClientException;
import io.grpc.Context;
import io.grpc.Contexts;
import io.grpc.Metadata;
import io.grpc.ServerCall;
import io.grpc.ServerCallHandler;
import io.grpc.ServerInterceptor;
import io.grpc.Status;
import io.grpc.StatusException;
import io.pcc.controller.agents.TokenReviews;
import io.pcc.crds.Names;
import io.pcc.transport.BearerToken;
import java.util.function.BooleanSupplier;

/** Admits calls that carry a token of the viewer or admin service account. */
final class AdminAuthorizer implements ServerInterceptor {
  private static final Context.Key<Boolean> IS_ADMIN = Context.key("admin");

  private final TokenReviews reviews;
  private final String viewer;
  private final String admin;
  private final BooleanSupplier isLeader;

  AdminAuthorizer(KubernetesClient client, String namespace, BooleanSupplier isLeader) {
    this.reviews = new TokenReviews(client, Names.ADMIN_AUDIENCE);
    this.viewer = TokenReviews.account(namespace, Names.VIEWER);
    this.admin = TokenReviews.account(namespace, Names.ADMIN);
    this.isLeader = isLeader;
  }

  /** Applies to the call that the current thread is serving. */
  static void requireAdmin() throws StatusException {
    if (!Boolean.TRUE.equals(IS_ADMIN.get())) {
      throw Status.PERMISSION_DENIED
          .withDescription("this needs the role " + Names.ADMIN)
          .asException();
    }
  }

  @Override
  public <Q, A> ServerCall.Listener<Q> interceptCall(
      ServerCall<Q, A> call, Metadata headers, ServerCallHandler<Q, A> next) {
    Status rejection;
    try {
      String user = reviews.userOf(BearerToken.of(headers)).getUsername();
      if (!user.equals(viewer) && !user.equals(admin)) {
        rejection =
            Status.PERMISSION_DENIED.withDescription(
                "the token is neither " + Names.VIEWER + "'s nor " + Names.ADMIN + "'s");
      } else if (!isLeader.getAsBoolean()) {
        rejection =
            Status.UNAVAILABLE.withDescription("that replica doesn't lead; try again in a moment");
      } else {
        return Contexts.interceptCall(
            Context.current().withValue(IS_ADMIN, user.equals(admin)), call, headers, next);
      }
    } catch (StatusException e) {
      rejection = e.getStatus();
    } catch (KubernetesClientException e) {
      rejection =
          Status.UNAVAILABLE.withDescription(
              "the operator can't ask the API server: " + e.getMessage());
    }
    call.close(rejection, new Metadata());
    return new ServerCall.Listener<>() {};
  }
}
