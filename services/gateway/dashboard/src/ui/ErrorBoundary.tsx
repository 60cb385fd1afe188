import { Component, type ReactNode } from "react";

/** Shows an error in place of a part that fails, such as a map without WebGL, so that the other parts still work. */
export class ErrorBoundary extends Component<{ what: string; children: ReactNode }, { error: Error | null }> {
  override state: { error: Error | null } = { error: null };

  static getDerivedStateFromError(error: Error): { error: Error } {
    return { error };
  }

  override render(): ReactNode {
    const { error } = this.state;
    if (!error) return this.props.children;
    return (
      <p className="empty" role="alert">
        {this.props.what} could not be shown: {error.message}
      </p>
    );
  }
}
