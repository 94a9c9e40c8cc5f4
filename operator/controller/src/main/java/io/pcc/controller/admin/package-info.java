/**
 * Answers {@code kubectl pcc}: checks its token, describes the cluster, and passes tasks on to the
 * agents.
 */
@NullMarked
package io.pcc.controller.admin;

import org.jspecify.annotations.NullMarked;
