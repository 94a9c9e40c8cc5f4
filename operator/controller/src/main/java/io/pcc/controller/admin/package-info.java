/**
 * Serves {@code kubectl pcc}: checks its token, describes the cluster, and forwards tasks to the
 * agents.
 */
@NullMarked
package io.pcc.controller.admin;

import org.jspecify.annotations.NullMarked;
