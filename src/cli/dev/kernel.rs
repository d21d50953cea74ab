//! The Linux kernels on which MongoDB 8 crashes, or refuses to start (SERVER-121912).

use std::ops::RangeInclusive;

const UNFIT: RangeInclusive<[u32; 3]> = [6, 19, 0]..=[7, 0, 13];

/// This machine's release of Linux, such as `6.19.2-arch1`. Empty on another system.
pub fn kernel() -> String {
    let system = rustix::system::uname();
    if system.sysname() == c"Linux" { system.release().to_string_lossy().into_owned() } else { String::new() }
}

/// What to add to the news that mongod has failed, given what it printed. Nothing, unless the kernel may be why.
pub fn kernel_advice(kernel: &str, printed: &str) -> String {
    let mut numbers = kernel.split(['.', '-', '+']).map_while(|part| part.parse().ok());
    let version = [(); 3].map(|()| numbers.next().unwrap_or(0));
    // Docker's virtual machine has a kernel of its own, so mongod's own word counts too.
    if !UNFIT.contains(&version) && !printed.contains("Linux kernel versions") {
        return String::new();
    }
    ". MongoDB 8 cannot run on Linux kernels 6.19 to 7.0.13, and this is one of those. Boot another kernel, or use \
     MongoDB 7.0, which runs on them: `micromamba create -p ~/mongodb-7 -c conda-forge mongodb=7.0`, and then \
     `CARTED_MONGOD=~/mongodb-7/bin/mongod carted dev --data .carted-7`. It cannot open the files of MongoDB 8"
        .to_owned()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_way_out_is_given_on_the_unfit_kernels_and_no_other() {
        let is_given = |kernel| super::kernel_advice(kernel, "Segmentation fault").contains("mongodb=7.0");
        assert!(["6.19", "6.19.2-arch1-1", "7.0.0-30-generic", "7.0.13+deb14"].into_iter().all(is_given));
        assert!(!["6.1.0-18-amd64", "6.18.44", "7.0.14", "7.3.0", ""].into_iter().any(is_given));
    }
}
