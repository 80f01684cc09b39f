"""Work in the background of a test."""
import threading


class Worker:
    """Calls `step` again and again in a thread, until it is stopped or the test ends. Its failure is the test's."""

    def __init__(self, test, step):
        self.stopped, self.failure = threading.Event(), None
        self.thread = threading.Thread(target=self.work, args=[step], daemon=True)
        self.thread.start()
        test.addCleanup(self.stop)

    def work(self, step):
        try:
            while not self.stopped.is_set():
                step()
        except Exception as failure:
            self.failure = failure

    def stop(self):
        self.stopped.set()
        self.thread.join()
        failure, self.failure = self.failure, None
        if failure:
            raise failure
