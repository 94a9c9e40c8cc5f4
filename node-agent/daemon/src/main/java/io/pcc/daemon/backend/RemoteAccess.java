package io.pcc.daemon.backend;

import io.pcc.crds.origin.Login;
import io.pcc.crds.origin.Remote;
import io.pcc.mount.RemoteOrigins;
import io.pcc.objects.ObjectOrigin;
import io.pcc.proto.fleet.BackendOrder;
import io.pcc.proto.fleet.BackendPlan;
import io.pcc.proto.fleet.RemoteOrigin;
import java.io.IOException;

/**
 * Access to a backend's bucket or web server. Holds the latest credentials from the operator, which
 * are stored nowhere else.
 */
final class RemoteAccess {
  private String originName = "";
  private Login login = Login.NONE;
  private String problem = "";

  synchronized void update(BackendOrder order) {
    if (!order.hasPlan()) {
      return;
    }
    if (order.getCredentialsCount() > 0 || !order.getPlan().getOriginName().equals(originName)) {
      originName = order.getPlan().getOriginName();
      login = new Login(order.getCredentialsMap());
    }
    problem = order.getObstacle();
  }

  synchronized Login login() {
    return login;
  }

  ObjectOrigin originOf(BackendPlan plan) {
    RemoteOrigin remote = plan.getRemote();
    return RemoteOrigins.originOf(
        new Remote(
            remote.getUrl(),
            remote.getEndpoint(),
            remote.getRegion(),
            remote.getPathStyle(),
            remote.getCaBundle()),
        remote.getHasSecret() ? () -> loginFor(plan.getOriginName()) : null);
  }

  /**
   * A mount may outlive its backend, and must not send its server the credentials of a new backend
   * with the same name.
   */
  private synchronized Login loginFor(String origin) throws IOException {
    if (!origin.equals(originName) || login.entries().isEmpty()) {
      throw new IOException(problem.isEmpty() ? "the operator has sent no credentials" : problem);
    }
    return login;
  }
}
