// Compiles compute shaders with the first Vulkan driver, and prints what it says of each as a row of a table.
// Each argument is a file of SPIR-V that is named after its entry point.

#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <vulkan/vulkan.h>

enum { BINDINGS = 12, MOST_WORDS = 1 << 18, MOST_STATISTICS = 64 };

static const char *const WANTED[] = {"VGPRs", "SGPRs", "Spilled VGPRs", "Spilled SGPRs", "LDS size", "Subgroups per SIMD"};
static const size_t WANTED_COUNT = sizeof WANTED / sizeof *WANTED;

static void check(VkResult result, const char *step) {
    if (result != VK_SUCCESS && result != VK_INCOMPLETE) {
        fprintf(stderr, "cannot %s: Vulkan error %d\n", step, result);
        exit(1);
    }
}

static VkDevice open_device(void) {
    VkApplicationInfo application = {VK_STRUCTURE_TYPE_APPLICATION_INFO, .apiVersion = VK_API_VERSION_1_2};
    VkInstanceCreateInfo instance_info = {VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO, .pApplicationInfo = &application};
    VkInstance instance;
    check(vkCreateInstance(&instance_info, NULL, &instance), "start Vulkan");
    uint32_t count = 1;
    VkPhysicalDevice card;
    check(vkEnumeratePhysicalDevices(instance, &count, &card), "list the cards");
    check(count == 1 ? VK_SUCCESS : VK_ERROR_INITIALIZATION_FAILED, "find a card");

    float priority = 1;
    const char *extension = VK_KHR_PIPELINE_EXECUTABLE_PROPERTIES_EXTENSION_NAME;
    VkDeviceQueueCreateInfo queue = {VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, .queueCount = 1, .pQueuePriorities = &priority};
    VkPhysicalDevicePipelineExecutablePropertiesFeaturesKHR statistics = {
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PIPELINE_EXECUTABLE_PROPERTIES_FEATURES_KHR, .pipelineExecutableInfo = VK_TRUE};
    // wgpu asks for this too, and it changes the code.
    VkPhysicalDeviceFeatures features = {.robustBufferAccess = VK_TRUE};
    VkDeviceCreateInfo device_info = {VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO, &statistics, .queueCreateInfoCount = 1,
                                      .pQueueCreateInfos = &queue, .enabledExtensionCount = 1,
                                      .ppEnabledExtensionNames = &extension, .pEnabledFeatures = &features};
    VkDevice device;
    check(vkCreateDevice(card, &device_info, NULL, &device), "open the card");
    return device;
}

// Binding 0 is a kernel's parameters, and the rest are storage.
static VkPipelineLayout make_layout(VkDevice device) {
    VkDescriptorSetLayoutBinding bindings[BINDINGS];
    for (uint32_t at = 0; at < BINDINGS; at++) {
        VkDescriptorType kind = at == 0 ? VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER : VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
        bindings[at] = (VkDescriptorSetLayoutBinding){at, kind, 1, VK_SHADER_STAGE_COMPUTE_BIT, NULL};
    }
    VkDescriptorSetLayoutCreateInfo set_info = {VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO,
                                                .bindingCount = BINDINGS, .pBindings = bindings};
    VkDescriptorSetLayout set;
    check(vkCreateDescriptorSetLayout(device, &set_info, NULL, &set), "describe the bindings");
    VkPipelineLayoutCreateInfo info = {VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, .setLayoutCount = 1, .pSetLayouts = &set};
    VkPipelineLayout layout;
    check(vkCreatePipelineLayout(device, &info, NULL, &layout), "make the layout");
    return layout;
}

static VkPipeline compile(VkDevice device, VkPipelineLayout layout, char *path) {
    static uint32_t words[MOST_WORDS];
    FILE *file = fopen(path, "rb");
    check(file ? VK_SUCCESS : VK_ERROR_UNKNOWN, "open a shader");
    VkShaderModuleCreateInfo module_info = {VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, .pCode = words,
                                            .codeSize = fread(words, 1, sizeof words, file)};
    fclose(file);
    VkComputePipelineCreateInfo info = {
        VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO, .flags = VK_PIPELINE_CREATE_CAPTURE_STATISTICS_BIT_KHR, .layout = layout,
        .stage = {VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO, .stage = VK_SHADER_STAGE_COMPUTE_BIT, .pName = basename(path)}};
    check(vkCreateShaderModule(device, &module_info, NULL, &info.stage.module), "read a shader");
    VkPipeline pipeline;
    check(vkCreateComputePipelines(device, VK_NULL_HANDLE, 1, &info, NULL, &pipeline), "compile a shader");
    return pipeline;
}

static void print_row(VkDevice device, VkPipeline pipeline, const char *name) {
    PFN_vkGetPipelineExecutableStatisticsKHR get = (void *)vkGetDeviceProcAddr(device, "vkGetPipelineExecutableStatisticsKHR");
    VkPipelineExecutableInfoKHR info = {VK_STRUCTURE_TYPE_PIPELINE_EXECUTABLE_INFO_KHR, .pipeline = pipeline};
    VkPipelineExecutableStatisticKHR found[MOST_STATISTICS];
    uint32_t count = MOST_STATISTICS;
    for (uint32_t at = 0; at < count; at++) {
        found[at] = (VkPipelineExecutableStatisticKHR){VK_STRUCTURE_TYPE_PIPELINE_EXECUTABLE_STATISTIC_KHR};
    }
    check(get(device, &info, &count, found), "get the statistics");
    printf("| %s |", name);
    for (size_t column = 0; column < WANTED_COUNT; column++) {
        for (uint32_t at = 0; at < count; at++) {
            if (strcmp(found[at].name, WANTED[column]) == 0) {
                printf(" %llu", (unsigned long long)found[at].value.u64);
            }
        }
        printf(" |");
    }
    printf("\n");
}

int main(int count, char **paths) {
    VkDevice device = open_device();
    VkPipelineLayout layout = make_layout(device);
    printf("| Kernel |");
    for (size_t column = 0; column < WANTED_COUNT; column++) {
        printf(" %s |", WANTED[column]);
    }
    printf("\n");
    for (int at = 1; at < count; at++) {
        print_row(device, compile(device, layout, paths[at]), basename(paths[at]));
    }
    return 0;
}
