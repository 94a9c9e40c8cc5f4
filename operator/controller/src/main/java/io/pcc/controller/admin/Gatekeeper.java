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
import io.pcc.transport.Bearer;
import java.util.function.BooleanSupplier;

/** Admits calls that carry a token of the viewer or admin service account. */
final class Gatekeeper implements ServerInterceptor {
  private static final Context.Key<Boolean> IS_ADMIN = Context.key("admin");

  private final TokenReviews reviews;
  private final String viewer;
  private final String admin;
  private final BooleanSupplier leads;

  Gatekeeper(KubernetesClient client, String namespace, BooleanSupplier leads) {
    this.reviews = new TokenReviews(client, Names.ADMIN_AUDIENCE);
    this.viewer = TokenReviews.account(namespace, Names.VIEWER);
    this.admin = TokenReviews.account(namespace, Names.ADMIN);
    this.leads = leads;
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
    Status refusal;
    try {
      String user = reviews.userOf(Bearer.of(headers)).getUsername();
      if (!user.equals(viewer) && !user.equals(admin)) {
        refusal =
            Status.PERMISSION_DENIED.withDescription(
                "the token is neither " + Names.VIEWER + "'s nor " + Names.ADMIN + "'s");
      } else if (!leads.getAsBoolean()) {
        refusal =
            Status.UNAVAILABLE.withDescription("that replica doesn't lead; try again in a moment");
      } else {
        return Contexts.interceptCall(
            Context.current().withValue(IS_ADMIN, user.equals(admin)), call, headers, next);
      }
    } catch (StatusException e) {
      refusal = e.getStatus();
    } catch (KubernetesClientException e) {
      refusal =
          Status.UNAVAILABLE.withDescription(
              "the operator can't ask the API server: " + e.getMessage());
    }
    call.close(refusal, new Metadata());
    return new ServerCall.Listener<>() {};
  }
}
